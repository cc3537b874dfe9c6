"""Choices generated from behaviour: draw tastes and errors, and take the best alternative on offer."""

import numpy as np
from numpy.random import Generator

from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import choice_table
from hicks.numerics.arrays import Mask, Matrix, Tensor


def simulate_choices(
    rng: Generator, systematic: Tensor, covariance: Matrix, available: Mask | None = None
) -> Mask:
    """Whether each person x task x alternative is chosen. `covariance` is that of the errors less the first
    alternative's."""
    utilities = systematic.copy()
    utilities[..., 1:] += rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, systematic.shape[:2], method="cholesky"
    )
    if available is not None:
        utilities[~available] = -np.inf
    return np.asarray(utilities == utilities.max(axis=2, keepdims=True))


def example() -> Simulation:
    """Commuters, five days each. Bus and rail share an error, and people differ in their value of time."""
    rng, modes = np.random.default_rng(11), ["bus", "car", "rail"]
    shape = (300, 5, len(modes))
    suburban = rng.random((shape[0], 1, 1)) < 0.4
    cost = np.round(rng.uniform([1.0, 3.0, 2.0], [4.0, 8.0, 6.0], shape), 2)
    minutes = np.round(rng.uniform([25.0, 15.0, 15.0], [60.0, 45.0, 45.0], shape) + 10.0 * suburban)
    available = np.ones(shape, dtype=bool)
    available[..., 2] = rng.random((shape[0], 1)) < 0.85
    per_minute = rng.normal(-0.04, 0.02, (shape[0], 1, 1))
    systematic = np.array([0.0, 0.6, 0.2]) - 0.3 * cost + per_minute * minutes
    chosen = simulate_choices(rng, systematic, np.array([[1.0, 0.2], [0.2, 0.5]]), available)
    table = choice_table(
        ("commuter", "day", "mode"),
        modes,
        {
            "chosen": chosen.astype(int),
            "available": available.astype(int),
            "cost": cost,
            "minutes": minutes,
            "home": np.where(suburban, "suburb", "city"),
        },
    )
    model = {
        "family": "multinomial_probit",
        "data": "data",
        "person": "commuter",
        "task": "day",
        "alternative": "mode",
        "choice": "chosen",
        "available": "available",
        "price": "cost",
        "coefficients": {"cost": "fixed", "minutes": "normal"},
        "constants": True,
        "covariance": "full",
    }
    truth = {"beta[cost]": -0.3, "mean[minutes]": -0.04, "sd[minutes]": 0.02}
    truth |= {"constant[car]": 0.6, "constant[rail]": 0.2, "cov[car,rail]": 0.2, "cov[rail,rail]": 0.5}
    express = {"new_alternative": "express bus", "like": "bus", "values": {"cost": 4.0, "minutes": 30}}
    scenarios = [
        {"name": "toll", "changes": [{"column": "cost", "add": 2, "alternatives": ["car"]}]},
        {"name": "rail closure", "changes": [{"remove": ["rail"]}]},
        {"name": "express bus", "changes": [express]},
    ]
    return Simulation({"data": table}, model, truth, {"group_by": "home", "scenarios": scenarios})
