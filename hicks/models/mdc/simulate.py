"""Consumption from utility maximisation, and the examples."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import long_table
from hicks.numerics.arrays import Matrix, Vector


@dataclass(frozen=True)
class Consumers:
    """People with known utilities and budgets. Arrays are occasion x listed good, or broadcast to that."""

    log_psi: Matrix
    """ln(psi), errors included, less that of the outside good. Minus infinity marks a good as unavailable."""
    budgets: Vector
    prices: Matrix = field(default_factory=lambda: np.ones(1))
    gamma: Matrix = field(default_factory=lambda: np.ones(1))
    alpha: Matrix = field(default_factory=lambda: np.zeros(1))
    outside_alpha: float | None = None
    """None when there is no outside good."""

    def quantities(self) -> Matrix:
        """Find what each consumes, by bisection on the marginal utility of money until the budget is just
        spent."""
        ratios = self.log_psi - np.log(self.prices)
        multipliers, step = np.zeros(len(ratios)), 64.0
        while True:
            growth = np.clip((ratios - multipliers[:, None]) / (1.0 - self.alpha), 0.0, 300.0)
            quantities = self.gamma * np.expm1(growth)
            if step < 1e-12:
                return quantities
            spending = np.sum(self.prices * quantities, axis=1)
            if self.outside_alpha is not None:
                spending += np.exp(np.minimum(-multipliers / (1.0 - self.outside_alpha), 300.0))
            multipliers, step = multipliers + np.where(spending > self.budgets, step, -step), step / 2


ACTIVITIES = ["beach", "camping", "fishing", "golf", "hiking"]
_CONSTANTS = np.array([-0.9, -1.2, -1.5, -1.3, -1.1])
_GAMMAS = np.array([4.0, 3.0, 5.0, 6.0, 8.0])
_QUALITY, _CROWDING, _OUTSIDE_ALPHA = 0.4, -0.3, 0.55
_SCALES = {"mdcp": 0.8, "mdcev": 0.35}


def recreation(rng: Generator, family: str, people: int = 600, seasons: int = 1) -> Simulation:
    """Days a year in five outdoor activities, paid for out of income. Under `mdcp`, the taste for quality
    varies between people."""
    shape, taste_sd = (people * seasons, len(ACTIVITIES)), 0.3 * (family == "mdcp")
    person = np.repeat(np.arange(people), seasons)
    is_urban, income = (
        rng.random(people)[person] < 0.6,
        np.round(rng.lognormal(10.8, 0.5, people), -2)[person],
    )
    cost = np.round(np.array([35, 55, 40, 70, 25]) * rng.lognormal(0.2 * is_urban[:, None], 0.4, shape), 2)
    quality, crowding = np.round(rng.normal(0.0, 1.0, shape), 1), np.round(rng.uniform(0.0, 2.0, shape), 1)
    size = (shape[0], shape[1] + 1)
    errors = _SCALES[family] * (
        rng.normal(0.0, 0.5**0.5, size) if family == "mdcp" else rng.gumbel(size=size)
    )
    tastes = _QUALITY + taste_sd * rng.standard_normal(people)[person, None]
    log_psi = _CONSTANTS + tastes * quality + _CROWDING * crowding + errors[:, 1:] - errors[:, :1]
    table = long_table(
        shape,
        person=person[:, None] + 1,
        **({"season": np.tile(np.arange(seasons), people)[:, None] + 1} if seasons > 1 else {}),
        activity=ACTIVITIES,
        days=Consumers(log_psi, income, cost, _GAMMAS, outside_alpha=_OUTSIDE_ALPHA).quantities(),
        cost=cost,
        quality=quality,
        crowding=crowding,
        income=income[:, None],
        area=np.where(is_urban, "urban", "rural")[:, None],
    )
    model = {
        "family": family,
        "data": "data",
        "person": "person",
        **({"occasion": "season"} if seasons > 1 else {}),
        "good": "activity",
        "quantity": "days",
        "price": "cost",
        "budget": "income",
        "coefficients": {"quality": "normal" if taste_sd else "fixed", "crowding": "fixed"},
        "constants": {"base": "outside"},
    }
    truth = {
        **({"mean[quality]": _QUALITY, "sd[quality]": taste_sd} if taste_sd else {"beta[quality]": _QUALITY}),
        "beta[crowding]": _CROWDING,
        **{f"constant[{name}]": float(x) for name, x in zip(ACTIVITIES, _CONSTANTS, strict=True)},
        **{f"gamma[{name}]": float(x) for name, x in zip(ACTIVITIES, _GAMMAS, strict=True)},
        "alpha[outside]": _OUTSIDE_ALPHA,
        "scale": _SCALES[family],
    }
    scenarios = [
        {"name": "day fee", "changes": [{"column": "cost", "add": 5}]},
        {"name": "beach closure", "changes": [{"remove": ["beach"]}]},
        {"name": "better trails", "changes": [{"column": "quality", "add": 0.5, "alternatives": ["hiking"]}]},
    ]
    return Simulation({"data": table}, model, truth, {"scenarios": scenarios, "group_by": "area"})


def probit_example() -> Simulation:
    return recreation(stream(7), "mdcp")


def gumbel_example() -> Simulation:
    return recreation(stream(7), "mdcev")
