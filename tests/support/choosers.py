"""People who draw errors and choose, under nests, scales, classes, rankings and normal errors."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.models.shared.long_tables import choice_table
from hicks.numerics.arrays import Matrix, Tensor

LABELS = ["a", "b", "c", "d"]
BASE = {"family": "mixed_logit", "data": "data", "person": "person", "task": "task", "choice": "chosen"}
BASE |= {"price": "cost", "coefficients": {"cost": "fixed", "x": "fixed"}, "constants": ["b"]}
TASTES = {"beta[cost]": -0.8, "beta[x]": 0.6, "constant[b]": 0.4}
RANDOM = {"coefficients": {"cost": "fixed", "x": "normal"}}
RANDOM_TASTES = {"beta[cost]": -0.8, "mean[x]": 0.6, "sd[x]": 0.7, "constant[b]": 0.4}
PROBIT = {"family": "multinomial_probit"}
ROOT = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.7, 0.8, 0.0], [0.2, 0.3, 1.0]])
COVARIANCES = {
    f"cov[{LABELS[i]},{LABELS[j]}]": ROOT[i] @ ROOT[j] for i in (1, 2, 3) for j in range(max(i, 2), 4)
}


def stable(rng: Generator, index: float, shape: tuple[int, ...]) -> Tensor:
    """The logs of positive stable variables, with E exp(-x S) = exp(-x^index) (Kanter 1975)."""
    angle, waits = rng.uniform(0, np.pi, shape), rng.exponential(size=shape)
    rest = (1 - index) / index * np.log(np.sin((1 - index) * angle) / waits) if index < 1 else 0.0
    return np.log(np.sin(index * angle)) - np.log(np.sin(angle)) / index + rest


class Choosers(NamedTuple):
    """A spec's fields beyond `BASE`, and the true parameters by name."""

    fields: dict[str, Any]
    truth: dict[str, float]

    @property
    def model(self) -> dict[str, Any]:
        return BASE | self.fields

    def design(self, rng: Generator, people: int, tasks: int) -> dict[str, Tensor]:
        shape = (people, tasks, len(LABELS))
        return {
            "cost": rng.uniform(1, 4, shape),
            "x": rng.normal(size=shape),
            "z": np.broadcast_to(rng.integers(2, size=(people, 1, 1)), shape),
            "group": np.broadcast_to(1 + np.arange(tasks)[:, None] % 2, shape),
        }

    def tastes(self, rng: Generator, design: dict[str, Tensor]) -> tuple[Matrix, Matrix]:
        """Each person's coefficients of cost and x and constant of b, and whether they are in class 2."""
        truth, z = self.truth, design["z"][:, 0, 0]
        odds = truth.get("membership[intercept,class=2]", -np.inf) + truth.get("membership[z,class=2]", 0) * z
        second = rng.logistic(size=len(z)) < odds
        names = ("beta[cost]", "mean[x]" if "mean[x]" in truth else "beta[x]", "constant[b]")
        by_class = [[truth.get(f"{name[:-1]},class={c}]", truth.get(name)) for name in names] for c in (1, 2)]
        tastes = np.array(by_class, dtype=float)[second.astype(int)]
        tastes[:, 1] += truth.get("sd[x]", 0.0) * rng.normal(size=len(z))
        return tastes, second

    def errors(self, rng: Generator, design: dict[str, Tensor]) -> Tensor:
        shape = design["x"].shape
        if self.fields.get("family") == "multinomial_probit":
            root = ROOT if self.fields.get("covariance") == "full" else np.eye(4) / 2**0.5
            return rng.normal(size=(*shape[:2], root.shape[1])) @ root.T
        nests = self.fields.get("nests", {})
        errors = np.where(
            [any(j in each for each in nests.values()) for j in LABELS], -np.inf, rng.gumbel(size=shape)
        )
        for name, members in nests.items():
            index = self.truth[f"lambda[{name}]"]
            shared = stable(rng, index, shape[:2])
            for label in members:
                own = np.log(self.truth.get(f"allocation[{label},{name}]", 1.0)) + index * (
                    shared + rng.gumbel(size=shape[:2])
                )
                errors[..., LABELS.index(label)] = np.maximum(errors[..., LABELS.index(label)], own)
        return errors / np.where(design["group"] == 2, self.truth.get("scale[2]", 1.0), 1.0)

    def table(self, rng: Generator, people: int, tasks: int) -> pl.DataFrame:
        design = self.design(rng, people, tasks)
        values = systematic(design, self.tastes(rng, design)[0])
        utility = values + self.errors(rng, design)
        is_best = utility == utility.max(axis=2, keepdims=True)
        disliked = np.where(is_best, -np.inf, rng.gumbel(size=values.shape) - values)
        answers = {
            "chosen": is_best.astype(int),
            "rank": 1 + np.argsort(np.argsort(-utility)),
            "worst": (disliked == disliked.max(axis=2, keepdims=True)).astype(int),
        }
        return choice_table(("person", "task", "alternative"), LABELS, design | answers)


def systematic(design: dict[str, Tensor], tastes: Matrix) -> Tensor:
    cost, x, constant = tastes.T[..., None, None]
    return cost * design["cost"] + x * design["x"] + constant * (np.array(LABELS) == "b")


CLASSES = {"classes": 2, "class_covariates": ["z"], "constants": {"alternatives": ["b"], "shared": True}}
CLASS_TASTES = {"beta[cost,class=1]": -0.5, "beta[x,class=1]": 1.2, "beta[cost,class=2]": -1.5}
CLASS_TASTES |= {"beta[x,class=2]": -0.3, "constant[b]": 0.4}
CLASS_TASTES |= {"membership[intercept,class=2]": -1.2, "membership[z,class=2]": 1.0}
NEST = {"nests": {"m": ["a", "b"]}}

KINDS = {
    "nested": Choosers(NEST, TASTES | {"lambda[m]": 0.5}),
    "cross_nested": Choosers(
        {"nests": {"m": ["a", "b"], "n": ["b", "c"]}},
        TASTES | {"lambda[m]": 0.4, "lambda[n]": 0.5, "allocation[b,m]": 0.6, "allocation[b,n]": 0.4},
    ),
    "mixed_nested": Choosers(NEST | RANDOM, RANDOM_TASTES | {"lambda[m]": 0.5}),
    "scaled": Choosers({"scale_by": "group"}, TASTES | {"scale[2]": 1.8}),
    "classes": Choosers(CLASSES, CLASS_TASTES),
    "nested_classes": Choosers(CLASSES | NEST, CLASS_TASTES | {"lambda[m]": 0.6}),
    "ranks": Choosers({"choice": None, "rank": "rank"} | RANDOM, RANDOM_TASTES),
    "best_worst": Choosers({"choice": None, "best": "chosen", "worst": "worst"}, TASTES),
    "full_probit": Choosers(PROBIT | {"covariance": "full"}, TASTES | COVARIANCES),
    "panel_probit": Choosers(PROBIT | RANDOM, RANDOM_TASTES),
}


def by_likelihood(kind: Choosers, seed: int = 1) -> dict[str, Any]:
    """The job that fits these people."""
    is_probit = kind.model["family"] == "multinomial_probit"
    estimation = {"method": "macml"} if is_probit else {"method": "msl", "simulation_draws": 128}
    return {"model": kind.model, "estimation": estimation | {"seed": seed}}


def true_losses(
    kind: Choosers, rng: Generator, design: dict[str, Tensor], closed: str
) -> tuple[Matrix, Tensor, Matrix]:
    """What closing an alternative costs in each person's tasks, what they had chosen, and who is in class
    2."""
    tastes, second = kind.tastes(rng, design)
    utility = systematic(design, tastes) + kind.errors(rng, design)
    after = np.delete(utility, LABELS.index(closed), axis=2).max(axis=2)
    return (after - utility.max(axis=2)) / -tastes[:, :1], utility.argmax(axis=2), second
