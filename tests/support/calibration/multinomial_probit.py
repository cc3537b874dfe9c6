"""Two small designs, simulated from the prior, that between them use every part of the probit's sampler."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from hicks.models.contract import Simulation
from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.simulate import simulate_choices
from hicks.models.shared.long_tables import choice_table
from hicks.numerics.arrays import Matrix, Vector
from tests.support.calibration.study import Replication, Study

_MEANS = {"price": -1.5, "quality": 0.0, "size": 0.0}


_MEAN_SD, _DEGREES, _SCALE = 0.25, 4.0, 0.5


_WELFARE = {
    "scenarios": [{"name": "s", "changes": [{"column": "quality", "add": 0.5, "alternatives": ["b"]}]}]
}


def _replicate(full: bool, rng: Generator) -> Replication:
    """With full covariance: constants, and independent half-t spreads. With independent errors: correlated
    tastes with an inverse Wishart prior, and a covariate in their means. Choice sets vary in both."""
    alternatives = ["a", "b", "c", "d"]
    shape = (30, 4, len(alternatives))
    attributes = rng.normal(0.0, [0.4, 1.0, 1.0], (*shape, 3))
    age = rng.standard_normal(shape[0])
    age -= age.mean()
    available = rng.random(shape) < 0.85
    available[available.sum(axis=2) < 2] = True
    terms = np.concatenate([list(_MEANS.values()), np.zeros(3 if full else 2)])
    terms += _MEAN_SD * rng.standard_normal(len(terms))
    covariance, constants, shifts = 0.5 * (np.eye(3) + 1.0), np.zeros(4), np.zeros(2)
    if full:
        covariance = stats.invwishart.rvs(6, covariance, random_state=rng)
        covariance /= covariance[0, 0]
        root, constants[1:] = np.diag(_SCALE * np.abs(rng.standard_t(_DEGREES, 2))), terms[3:]
    else:
        root = np.linalg.cholesky(stats.invwishart.rvs(_DEGREES, _SCALE * np.eye(2), random_state=rng))
        shifts = terms[3:]
    tastes = np.tile(terms[:3], (shape[0], 1))
    tastes[:, 1:] += age[:, None] * shifts + rng.standard_normal((shape[0], 2)) @ root.T
    chosen = simulate_choices(
        rng, constants + np.einsum("ntjk,nk->ntj", attributes, tastes), covariance, available
    )
    columns = dict(zip(_MEANS, np.moveaxis(attributes, -1, 0), strict=True))
    columns |= {"chosen": chosen, "available": available, "age": age[:, None, None]}
    table = choice_table(("person", "task", "alternative"), alternatives, columns)
    true_draw = partial(_as_draw, terms, root, covariance)
    return Replication(Simulation({"data": table}, _model(full), {}, _WELFARE), true_draw)


def _model(full: bool) -> dict[str, Any]:
    model: dict[str, Any] = {
        name: name for name in ("data", "person", "task", "alternative", "available", "price")
    }
    model |= {"family": "multinomial_probit", "choice": "chosen"}
    model["coefficients"] = {"price": "fixed", "quality": "normal", "size": "normal"}
    priors = {"units": "raw", "means": _MEANS, "mean_sd": _MEAN_SD, "degrees": _DEGREES, "scale": _SCALE}
    if full:
        return model | {"covariance": "full", "constants": True, "priors": priors | {"covariance_degrees": 6}}
    return model | {
        "correlated": True,
        "mean_covariates": ["age"],
        "priors": priors | {"spread": "inverse_wishart"},
    }


def _as_draw(terms: Vector, root: Matrix, covariance: Matrix, problem: ProbitProblem) -> Vector:
    population = problem.population
    terms = terms / population.units[population.term_coefficient]
    terms *= population.covariate_scales[population.term_covariate]
    tastes = population.pack(terms, root / population.units[population.random, None])
    return np.concatenate([tastes, np.linalg.cholesky(covariance)[*problem.errors.cells.T]])


_ESTIMATION = {"chains": 1, "warmup": 60, "draws": 39, "thin": 4}


FULL = Study(partial(_replicate, True), _ESTIMATION)


INDEPENDENT = Study(partial(_replicate, False), _ESTIMATION)
