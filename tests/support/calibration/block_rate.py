"""Households with free, uniform and stepped tariffs, simulated from the prior."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.models.block_rate.model.tastes import SHAPE_SIZE, Tastes
from hicks.models.block_rate.simulate import simulate
from tests.support.calibration.study import Replication, Study

HOUSEHOLDS = 30


TARIFFS: dict[str, dict[str, Any]] = {
    "stepped": {"fixed": 0.5, "prices": [0.5, 1.0, 2.0], "thresholds": [0.9, 1.8]},
    "steep": {"prices": [0.6, 2.5], "thresholds": [1.4]},
    "free": {"fixed": 1.0, "prices": [0.0, 1.2], "thresholds": [0.8]},
    "uniform": {"prices": [0.8]},
}


PRIORS = {
    "price_elasticity_mean": -0.3,
    "price_elasticity_sd": 0.3,
    "income_elasticity_mean": 0.2,
    "income_elasticity_sd": 0.1,
    "delta_sd": 0.25,
    "sigma2_u_shape": 4.0,
    "sigma2_u_scale": 0.2,
    "sigma2_v_shape": 4.0,
    "sigma2_v_scale": 0.3,
}


RELATIVE = PRIORS | {
    "price_elasticity_sd": 1.2,
    "income_elasticity_sd": 0.4,
    "delta_sd": 0.8,
    "relative": True,
}


FLEXIBLE_PRIORS = PRIORS | {"taste_shape_sd": 1.0, "taste_share_power": 3.0}


NEW_TARIFF = {"fixed": 0.5, "prices": [0.7, 1.4], "thresholds": [1.2]}


def draw_at(problem, *reported, shape=()):
    """The draw that has these reported parameters, up to `sigma_v`, and this shape of a flexible taste."""
    matrix, offset = problem.units.linear_map()
    return np.concatenate([np.linalg.solve(matrix, np.array(reported[:-2]) - offset), shape, reported[-2:]])


def replicate(priors: dict[str, Any], rng: Generator, size: int = HOUSEHOLDS) -> Replication:
    """The taste is flexible if the priors speak of it."""
    income = rng.lognormal(3.0, 0.5, size)
    households = pl.DataFrame(
        {"tariff": np.resize(list(TARIFFS), size), "income": income, "z": rng.normal(0.5, 1.0, size)}
    )
    truth, is_flexible = _from_the_prior(priors, rng), "taste_shape_sd" in priors
    while not _is_separable(households, truth["price_elasticity"], truth["income_elasticity"]) or (
        is_flexible and rng.random() > _taste_share(truth) ** priors["taste_share_power"]
    ):
        truth = _from_the_prior(priors, rng)
    shape, tastes = np.empty(0), None
    if is_flexible:
        shape = rng.normal(0.0, priors["taste_shape_sd"], SHAPE_SIZE)
        weights, means, sds = Tastes.of(np.array([*shape, truth["sigma_u"], truth["sigma_v"]]))
        components = rng.choice(len(weights), size, p=weights)
        tastes = rng.normal(means[components], sds[components]) / truth["sigma_v"]
    simulation = simulate(households, TARIFFS, truth, rng, tastes)
    welfare = {"scenarios": [{"name": "reform", "changes": [{"tariff": NEW_TARIFF}]}]}
    model = simulation.model | {"priors": priors, "taste": "flexible" if is_flexible else "normal"}
    return Replication(
        replace(simulation, model=model, welfare=welfare),
        lambda problem: draw_at(
            problem, *(truth[name] for name in problem.names if name in truth), shape=shape
        ),
    )


def _taste_share(truth: dict[str, float]) -> float:
    return truth["sigma_v"] ** 2 / (truth["sigma_u"] ** 2 + truth["sigma_v"] ** 2)


def _from_the_prior(priors: dict[str, Any], rng: Generator) -> dict[str, float]:
    truth = {
        f"sigma_{e}": (priors[f"sigma2_{e}_scale"] / rng.gamma(priors[f"sigma2_{e}_shape"])) ** 0.5
        for e in "uv"
    }
    by_u, by_v = (truth["sigma_u"], truth["sigma_v"]) if priors.get("relative") else (1.0, 1.0)
    for name in ("price_elasticity", "income_elasticity"):
        truth[name] = rng.normal(priors[f"{name}_mean"], by_u * priors[f"{name}_sd"])
    return truth | {
        f"delta[{name}]": rng.normal(0.0, by_v * priors["delta_sd"]) for name in ("intercept", "z")
    }


def _is_separable(households: pl.DataFrame, price_elasticity: float, income_elasticity: float) -> bool:
    """The paper's equation 22, kink by kink. A free block needs demand that falls with the price."""
    for name, income in households.select("tariff", "income").rows():
        tariff = TARIFFS[name]
        prices = np.maximum(tariff["prices"], 1e-300)
        incomes = (
            income
            - tariff.get("fixed", 0.0)
            + np.cumsum([0.0, *np.diff(prices) * tariff.get("thresholds", [])])
        )
        if (np.diff(price_elasticity * np.log(prices) + income_elasticity * np.log(incomes)) > 0).any():
            return False
    return price_elasticity < 0


BY_GIBBS = {"method": "gibbs", "chains": 1, "warmup": 1000, "draws": 39, "thin": 300}


COLLAPSED = Study(partial(replicate, PRIORS), {"chains": 1, "warmup": 100, "draws": 39, "thin": 4})


FLEXIBLE = Study(partial(replicate, FLEXIBLE_PRIORS, size=200), COLLAPSED.estimation)


GIBBS = Study(partial(replicate, PRIORS), BY_GIBBS)
