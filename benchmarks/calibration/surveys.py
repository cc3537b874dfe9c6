"""Coverage of robust intervals, in samples that are informative and in which people copy each other.

Each family's example is the population, and its own estimates are the truth.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import hicks
from benchmarks.figures import Figure
from benchmarks.replication import replicated
from hicks.inference.work import stream
from tests.support.calibration.study import REPLICATIONS
from tests.support.choosers import BASE, KINDS
from tests.support.resampling import World

world = cache(World.of_example)


def _intervals(family: str, method: str, number: int) -> list[list[float]]:
    sample = world(family).informative(stream(16, number), 2 * world(family).size, alike=2)
    short = {} if method in ("msl", "ml", "macml") else {"chains": 2, "draws": 100}
    rows = sample.rows(sample.fit(seed=number, method=method, **short), 100)
    return [[row[name] for name in ("estimate", "lower", "upper", "model_sd")] for row in rows]


def _coverage(family: str, method: str) -> Iterator[Figure]:
    population = world(family)
    truths = [row["estimate"] for row in population.rows(population.fit(method=method), 400)]
    found = np.array(replicated(partial(_intervals, family, method), REPLICATIONS), dtype=float)
    for what, truth, columns in zip(
        (population.parameter, "cv"), truths, found.transpose(1, 2, 0), strict=True
    ):
        estimates, lower, upper, model_sd = columns
        held = 100 * float(np.mean((lower <= truth) & (truth <= upper)))
        yield Figure(f"{what}: coverage in {REPLICATIONS} samples", held, "%", 92, 98)
        yield Figure(
            f"{what}: by 1.96 of the model's sd",
            100 * float(np.mean(abs(estimates - truth) < 1.96 * model_sd)),
            "%",
        )


def hb() -> Iterator[Figure]:
    return _coverage("mixed_logit", "hb")


def msl() -> Iterator[Figure]:
    return _coverage("mixed_logit", "msl")


def probit() -> Iterator[Figure]:
    return _coverage("multinomial_probit", "gibbs")


def repeated_rum() -> Iterator[Figure]:
    return _coverage("repeated_rum", "collapsed")


def count_system() -> Iterator[Figure]:
    return _coverage("count_system", "collapsed")


def block_rate() -> Iterator[Figure]:
    return _coverage("block_rate", "collapsed")


def mdcp() -> Iterator[Figure]:
    return _coverage("mdcp", "macml")


def mdcev() -> Iterator[Figure]:
    return _coverage("mdcev", "ml")


def _prefers_noise(number: int) -> bool:
    rng = stream(17, number)
    weights = rng.lognormal(0.0, 1.0, 400).repeat(16)
    data = (
        KINDS["scaled"].table(rng, 400, 4).with_columns(weight=weights, noise=rng.normal(size=len(weights)))
    )
    plain, noisy = (
        hicks.fit({"model": model, "estimation": {"method": "msl"}}, {"data": data}, threads=1)
        .summary()
        .fit["aic"]
        for model in (
            BASE | {"weight": "weight", "coefficients": BASE["coefficients"] | more}
            for more in ({}, {"noise": "fixed"})
        )
    )
    return bool(noisy < plain)


def weighted_aic() -> Iterator[Figure]:
    """Without weights, AIC prefers a needless parameter 16% of the time."""
    share = 100 * float(np.mean(replicated(_prefers_noise, REPLICATIONS)))
    yield Figure(f"samples of {REPLICATIONS} in which it prefers pure noise", share, "%", at_most=24)


BENCHMARKS = [hb, msl, probit, repeated_rum, count_system, block_rate, mdcp, mdcev, weighted_aic]
