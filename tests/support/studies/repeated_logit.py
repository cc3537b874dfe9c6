"""A population of beach-goers whose demand is written out here, apart from the product's, and its samples."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.special import logsumexp

import hicks
from hicks.inference.work import stream
from hicks.models.shared.long_tables import long_table
from hicks.numerics.arrays import Indices, Matrix, Vector
from tests.support.results import by_parameter, pick, value

OCCASIONS, BY_AGE, BY_QUALITY = 30, 0.02, 0.3


def nested_logit(utilities: Matrix, nests: list[tuple[Any, float]]) -> tuple[Matrix, Vector]:
    """Each site's probability and the log-sum, from utilities that are measured from that of home."""
    inclusive = [logsumexp(utilities[:, sites] / scale, axis=1, keepdims=True) for sites, scale in nests]
    values = [scale * each for (_, scale), each in zip(nests, inclusive, strict=True)]
    logsum = np.logaddexp(0.0, logsumexp(values, axis=0))
    chances = np.zeros(utilities.shape)
    for (sites, scale), own, worth in zip(nests, inclusive, values, strict=True):
        chances[:, sites] = np.exp(utilities[:, sites] / scale - own + worth - logsum)
    return chances, logsum[:, 0]


@dataclass(frozen=True)
class Coast:
    cost: Matrix
    age: Vector
    sites: pl.DataFrame
    alpha: Vector
    nests: list[tuple[Any, float]]
    classes: list[tuple[float, float, float]] = field(default_factory=lambda: [(1.0, -0.04, 0.0)])
    """Each one's share, price coefficient and utility of home."""
    model: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def draw(
        cls, rng: Generator, people: int, sites: int, endogeneity: float = 0.0, strength: float = 1.0
    ) -> "Coast":
        """Quality is moved by `runoff` with this `strength`, and by unobserved quality with `endogeneity`."""
        cost = 5.0 + np.linalg.norm(
            rng.uniform(0, 60, (people, 1, 2)) - rng.uniform(0, 60, (sites, 2)), axis=2
        )
        runoff, unobserved, rest = rng.standard_normal((3, sites))
        quality = 0.8 * strength * runoff + endogeneity * unobserved + 0.4 * rest
        table = pl.DataFrame({"site": np.arange(sites), "quality": quality, "runoff": runoff})
        alpha = -0.6 - 0.6 * np.log(sites) + BY_QUALITY * quality + 0.2 * unobserved
        return cls(cost, rng.uniform(20, 70, people), table, alpha, [(slice(None), 0.6)])

    def demand(self, shifts: Any = 0.0, people: Any = slice(None)) -> list[tuple[Matrix, Vector]]:
        """`nested_logit` for each class."""
        common = self.alpha + shifts - BY_AGE * self.age[people, None]
        return [
            nested_logit(common + b * self.cost[people] - home, self.nests) for _, b, home in self.classes
        ]

    def truth(self, shifts: Vector) -> dict[str, float]:
        """The population's measures for these changes to the constants."""
        cv, change = 0.0, np.zeros(len(shifts))
        for (share, price, _), old, new in zip(self.classes, self.demand(), self.demand(shifts), strict=True):
            cv += share * OCCASIONS * float(np.mean(new[1] - old[1])) / -price
            change += share * OCCASIONS * (new[0] - old[0]).mean(axis=0)
        falls = abs(change.sum()), abs(change[shifts != 0].sum())
        return {"cv": cv, "cv_per_lost_trip": cv / falls[0], "cv_per_site_trip": cv / falls[1]}

    def trips(self, people: Indices, rng: Generator) -> Indices:
        kinds = rng.choice(len(self.classes), len(people), p=[share for share, _, _ in self.classes])
        chances = np.array([each for each, _ in self.demand(people=people)])[kinds, np.arange(len(people))]
        return rng.multinomial(OCCASIONS, np.column_stack([chances, 1.0 - chances.sum(axis=1)]))[:, :-1]

    def met(self, size: int, rng: Generator) -> tuple[Indices, Indices]:
        """People who were away on an occasion picked at random, and their trips.

        Each is drawn afresh. Resampling a pool would meet its keenest members twice, which no standard error
        allows for.
        """
        people, trips = np.empty(0, dtype=np.int64), np.empty((0, len(self.alpha)), dtype=np.int64)
        while len(people) < size:
            candidates = rng.integers(len(self.age), size=5 * size)
            seasons = self.trips(candidates, rng)
            is_met = rng.integers(OCCASIONS, size=len(seasons)) < seasons.sum(axis=1)
            people, trips = np.append(people, candidates[is_met]), np.vstack([trips, seasons[is_met]])
        return people[:size], trips[:size]

    def sample(self, size: int, rng: Generator) -> dict[str, pl.DataFrame]:
        """A survey of homes, or if the model is `on_site`, of people who were met there."""
        if self.model.get("on_site", False):
            people, trips = self.met(size, rng)
        else:
            people = rng.integers(len(self.age), size=size)
            trips = self.trips(people, rng)
        ids = {"person": np.arange(size)[:, None], "site": np.arange(len(self.alpha))}
        data = long_table(trips.shape, **ids, trips=trips, cost=self.cost[people], age=self.age[people, None])
        return {"data": data, "sites": self.sites}

    def fit(self, tables: dict[str, pl.DataFrame], seed: int = 1, **changes: Any) -> hicks.Fit:
        model = {name: name for name in ("data", "sites", "person", "site", "trips")} | {
            "family": "repeated_logit",
            "price": "cost",
            "occasions": OCCASIONS,
            "person_covariates": ["age"],
            "site_covariates": ["quality"],
        }
        return hicks.fit(
            {"model": model | self.model | changes, "estimation": {"seed": seed}}, tables, threads=1
        )


def design(name: str, rng: Generator, people: int = 8000) -> tuple[Coast, dict[str, float]]:
    """A population, and the true values of its parameters."""
    truth = {"gamma[age]": BY_AGE, "alpha0[quality]": BY_QUALITY}
    one_nest = {"beta[cost]": -0.04, "lambda[sites]": 0.6}
    if name == "instruments":
        coast = Coast.draw(rng, people // 4, 50, endogeneity=0.7)
        return replace(coast, model={"instruments": {"quality": ["runoff"]}}), truth | one_nest
    coast = replace(Coast.draw(rng, people, 12), model={"on_site": True} if "on_site" in name else {})
    if name == "nests":
        coast = replace(
            coast, nests=[(slice(5), 0.4), (slice(5, None), 0.7)], model={"nests": {"west": [*range(5)]}}
        )
        return coast, truth | {"beta[cost]": -0.04, "lambda[west]": 0.4, "lambda[sites]": 0.7}
    if "classes" in name:
        coast = replace(
            coast, classes=[(0.65, -0.06, 0.0), (0.35, -0.02, -0.5)], model=coast.model | {"classes": 2}
        )
        by_class = {"beta[cost,class=1]": -0.06, "beta[cost,class=2]": -0.02, "class_share[1]": 0.65}
        return coast, truth | by_class | {"gamma[intercept,class=2]": -0.5, "lambda[sites]": 0.6}
    return coast, truth | one_nest


def replication(
    name: str, number: int, size: int, draws: int = 200, **changes: Any
) -> dict[str, tuple[dict, float]]:
    """Each quantity's row beside its true value, for one sample of a new population.

    The scenario closes a site, or with instruments raises every site's quality.
    """
    rng = stream(18, number)
    coast, truth = design(name, rng)
    fit = coast.fit(coast.sample(size, rng), number, **changes)
    found = {parameter: (by_parameter(fit)[parameter], true) for parameter, true in truth.items()}
    change, shifts = {"remove": [0]}, np.where(np.arange(len(coast.alpha)) == 0, -1e3, 0.0)
    if name == "instruments":
        change, shifts = {"column": "quality", "add": 0.5}, np.full(len(shifts), 0.5 * BY_QUALITY)
    results = value(fit, change, draws=draws)
    return found | {measure: (pick(results, measure), true) for measure, true in coast.truth(shifts).items()}
