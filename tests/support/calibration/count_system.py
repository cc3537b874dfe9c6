"""Count systems simulated from the prior, under both kinds of prior for the cutpoints."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.stats import invgamma, invwishart

from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.methods.base import CountSampler
from hicks.models.count_system.methods.collapsed import pair_moves
from hicks.models.count_system.model.parameters import Pieces
from hicks.models.count_system.simulate import Demand, simulate, with_sites
from hicks.numerics.arrays import Matrix, Vector
from tests.support.calibration.study import Replication, Study

PEOPLE = 50


CATEGORIES = {"A": 2, "B": 3, "C": 5, "D": 4}


QUALITY = np.array([0.5, 2.0, 1.0, 3.0])


MEANS = {
    "alpha0[intercept]": -0.3,
    "alpha0[quality]": 0.2,
    "beta0[cost]": -0.4,
    "beta0[cross_price]": 0.03,
    "gamma0[age]": 0.0,
}


VARIANCES = dict(zip(MEANS, [0.1, 0.02, 0.005, 0.002, 0.001], strict=True))


SCALES = {"cost": 0.04, "cross_price": 0.02, "age": 0.005}


PRIORS = {
    "means": MEANS,
    "variances": VARIANCES,
    "sigma2_alpha_shape": 3.0,
    "sigma2_alpha_scale": 0.3,
    "slope_degrees": 6.0,
    "slope_scales": SCALES,
    "corr_degrees": 7.0,
}


CUT_GAP, COVARIANCE_SCALE = 0.4, 4.0


def _errors(tied: bool, rng: Generator) -> tuple[Matrix, list[Vector]]:
    """The correlations and each site's free cutpoints."""
    covariance = invwishart.rvs(PRIORS["corr_degrees"], COVARIANCE_SCALE * np.eye(len(CATEGORIES)), 1, rng)
    sds, free = np.sqrt(covariance.diagonal()), [size - 2 for size in CATEGORIES.values()]
    if tied:
        cuts = [np.sort([1.0, *rng.random(n)][:n]) / sd for n, sd in zip(free, sds, strict=True)]
    else:
        cuts = [rng.exponential(CUT_GAP, n).cumsum() for n in free]
    return covariance / np.outer(sds, sds), cuts


def _attempt(tied: bool, rng: Generator) -> Replication:
    sites, scales = list(CATEGORIES), np.array(list(SCALES.values()))
    means = rng.normal(list(MEANS.values()), np.sqrt(list(VARIANCES.values())))
    spread = np.zeros((4, 4))
    spread[0, 0] = invgamma.rvs(3.0, scale=0.3, random_state=rng)
    spread[1:3, 1:3] = invwishart.rvs(2 + 6.0, np.diag(scales[:2]), 1, rng)
    spread[3, 3] = invwishart.rvs(1 + 6.0, scales[2], 1, rng)
    coefficients = rng.multivariate_normal([means[0], *means[2:]], spread, len(sites))
    coefficients[:, 0] += means[1] * (QUALITY - QUALITY.mean())
    correlation, cuts = _errors(tied, rng)

    cost, age = rng.uniform(1.0, 6.0, (PEOPLE, len(sites))), rng.normal(40.0, 8.0, (PEOPLE, 1))
    constant, own, cross, by_age = coefficients.T
    alpha = constant - (own + (len(sites) - 1) * cross) * cost.mean() - by_age * age.mean()
    demand = Demand(sites, alpha, cuts, correlation, {"cost": own, "cross_price": cross}, {"age": by_age})
    simulation = with_sites(simulate(demand, {"cost": cost, "age": age}, PEOPLE, rng), sites, quality=QUALITY)
    answered = pl.Series(rng.random(PEOPLE * len(sites)) > 0.05)
    data = simulation.tables["data"].with_columns(pl.when(answered).then("trips").alias("trips"))
    priors = PRIORS | ({"covariance_scale": COVARIANCE_SCALE} if tied else {"cut_gap": CUT_GAP})
    changes = [{"remove": ["B"]}, {"column": "quality", "add": 0.5}]
    simulation = replace(
        simulation,
        tables=simulation.tables | {"data": data},
        model=simulation.model | {"priors": priors, "top": 4, "site_mean_price": False},
        welfare={"scenarios": [{"name": "change", "changes": changes}]},
    )

    def true_draw(problem: CountProblem) -> Vector:
        units = np.append(1.0, problem.covariates.scaling.scales)
        return Pieces(
            coefficients * units,
            np.concatenate(cuts),
            correlation[np.triu_indices(len(sites), 1)],
            means[:2] * np.append(1.0, problem.site_covariates.scaling.scales),
            means[2:] * units[1:],
            spread.diagonal() * units**2,
        ).joined()

    return Replication(simulation, true_draw)


def _replicate(tied: bool, rng: Generator) -> Replication:
    """One in which somebody is in every category. Selecting on the data alone leaves the ranks uniform."""
    while True:
        replication = _attempt(tied, rng)
        seen = replication.simulation.tables["data"].drop_nulls().select("lake", "trips").n_unique()
        if seen == sum(CATEGORIES.values()):
            return replication


def study(method: str, tied: bool) -> Study:
    sweeps = {"warmup": 100, "thin": 5} if method == "collapsed" else {"warmup": 400, "thin": 40}
    estimation = {"method": method, "chains": 1, "draws": 39, **sweeps}
    return Study(partial(_replicate, tied), estimation, "surplus_change")


def misprinted_degrees() -> AbstractContextManager[Any]:
    """Eq. 38 as printed: the prior's degrees of freedom plus the number of sites, not of people."""
    printed = property(lambda sampler: sampler.problem.prior.corr_degrees + len(sampler.problem.sites))
    return mock.patch.object(CountSampler, "covariance_degrees", printed)


def every_pair_moved() -> AbstractContextManager[Any]:
    """Count every pair of sites as slow, which in a small sample none is."""
    return mock.patch.object(pair_moves, "_FEW_SHARED", np.inf)
