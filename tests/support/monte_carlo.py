"""Tolerances that come from Monte Carlo error, so that a test passes or fails under any seed.

A test that uses them is marked `statistical`, and `make test-seeds` runs those under other seeds.
"""

import numpy as np
from scipy import stats

from hicks.inference.mcmc.diagnostics import standard_errors

FALSE_ALARM = 1e-5
"""How often one check may fail when nothing is wrong. The suite makes a few hundred."""


def limit(comparisons=1):
    """How many standard errors the largest of this many gaps may be."""
    return stats.norm.isf(FALSE_ALARM / 2 / comparisons)


def assert_near(found, expected, error, catches=np.inf, bias=0.0):
    """The values agree within their standard `error`, and the test has the draws to catch a fault.

    `catches` is the smallest fault that must stand out, and `bias` the known error of an approximation.
    """
    gaps, errors = np.broadcast_arrays(np.abs(np.subtract(found, expected)), error)
    allowed = limit(gaps.size) * errors + bias
    assert (gaps <= allowed).all(), f"gaps of {gaps}, where chance allows {allowed}"
    assert (allowed <= catches).all(), f"too few draws: chance allows {allowed}, but {catches} must be caught"


def assert_mean(draws, expected, catches=np.inf, bias=0.0):
    """The same for the mean of independent draws, along the first axis."""
    draws = np.asarray(draws, dtype=float)
    assert_near(draws.mean(axis=0), expected, draws.std(axis=0) / len(draws) ** 0.5, catches, bias)


def chain_mean(values):
    """The mean of chain x draw x column values, and its standard error."""
    return values.mean(axis=(0, 1)), standard_errors(np.asarray(values, dtype=float))


def assert_moments(chains, means, sds, shift, width, bias=0.0):
    """Chain x draw x column values have these exact means and sds.

    The test must catch a `shift` of that many sds, and an sd that is off by the share `width`.
    """
    z = (chains - means) / sds
    (mean, error), (square, square_error) = chain_mean(z), chain_mean(z**2)
    assert_near(mean, 0.0, error, shift, bias)
    assert_near(np.sqrt(square), 1.0, square_error / 2, width, bias)


def by_chain(fit, *names):
    """Chain x draw x parameter."""
    draws = fit.draws()
    values = draws.select(names or draws.columns[2:]).to_numpy()
    return values.reshape(draws["chain"].n_unique(), -1, values.shape[1])


def assert_same_posterior(first, second, shift, width, names=()):
    """Two fits agree in each parameter's location and width, with the power that `assert_moments` asks.

    The draws are pooled and turned into normal scores first, so that heavy tails do not spoil the errors.
    """
    a, b = by_chain(first, *names), by_chain(second, *names)
    pooled = np.concatenate([a.reshape(-1, a.shape[2]), b.reshape(-1, b.shape[2])])
    z = stats.norm.ppf((stats.rankdata(pooled, axis=0) - 0.5) / len(pooled))
    a, b = z[: a.size // a.shape[2]].reshape(a.shape), z[a.size // a.shape[2] :].reshape(b.shape)
    for power, catches in ((1, shift), (2, width)):
        (one, one_error), (other, other_error) = chain_mean(a**power / power), chain_mean(b**power / power)
        assert_near(one, other, np.hypot(one_error, other_error), catches)


def assert_recovered(rows, truth):
    """Each true value lies within as many of its reported sds as chance allows."""
    found = np.array([[rows[name]["median"], rows[name]["sd"]] for name in truth])
    assert_near(found[:, 0], list(truth.values()), found[:, 1], bias=1e-9)
