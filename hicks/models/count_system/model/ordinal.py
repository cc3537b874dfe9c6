"""One site as an ordered probit with unit variance: its likelihood, and its latents given the counts."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hicks.numerics.arrays import Indices, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO, loop_exp, loop_log, scaled_tail
from hicks.numerics.truncated_normal import draw_between

FAR = 1e3
"""Stands for an infinite bound."""

CERTAINLY_LOWEST = -10.0
"""An index at which the lowest category adds nothing to the likelihood or its slope."""


class Responses(NamedTuple):
    """Which two cutpoints enclose each person's latent. A missing count has the outermost two."""

    below: NDArray[np.uint8]
    above: NDArray[np.uint8]
    listed: Indices
    """The people who are not known to be in the lowest category. In sparse data they are few."""


@fast_kernel
def lowest_terms(index: Singles, slopes: Singles, valued: bool) -> float:
    """The sum of log Phi(-index) if `valued`. Each term's derivative goes to `slopes`."""
    total = 0.0
    for i in range(index.size):
        m = max(np.float64(index[i]), CERTAINLY_LOWEST)
        bell, tail = loop_exp(-0.5 * m * m), scaled_tail(abs(m))
        # Where the probability is below a half, its factor exp(-m^2 / 2) is kept apart and cannot underflow.
        factor = tail if m > 0.0 else 1.0 - bell * tail
        slopes[i] = -DENSITY_AT_ZERO * (1.0 if m > 0.0 else bell) / factor
        if valued:
            total += loop_log(factor) - (0.5 * m * m if m > 0.0 else 0.0)
    return total


@fast_kernel
def interval_terms(lower: Vector, upper: Vector) -> float:
    """The sum of log(Phi(upper) - Phi(lower)). Each bound is overwritten with its term's derivative."""
    total = 0.0
    for i in range(lower.size):
        flipped = lower[i] + upper[i] > 0.0
        near = -lower[i] if flipped else upper[i]
        far = -upper[i] if flipped else lower[i]
        bell, ratio = loop_exp(max(-0.5 * near * near, -100.0)), loop_exp(0.5 * (near - far) * (near + far))
        near_tail, far_tail = scaled_tail(abs(near)), ratio * scaled_tail(abs(far))
        factor = max(near_tail - far_tail if near < 0.0 else 1.0 - bell * (near_tail + far_tail), 1e-300)
        slope = DENSITY_AT_ZERO * (1.0 if near < 0.0 else bell) / factor
        lower[i] = -slope if flipped else -slope * ratio
        upper[i] = slope * ratio if flipped else slope
        total += loop_log(factor) - (0.5 * near * near if near < 0.0 else 0.0)
    return total


@kernel
def listed_terms(
    responses: Responses, index: Singles, cuts: Vector, slopes: Vector, cut_slopes: Vector
) -> float:
    """The log-likelihood of the listed people. Their derivatives by the index go to `slopes`, in the order
    of the list, and those by the cutpoints are added to `cut_slopes`."""
    below, above, listed = responses
    upper = np.empty(listed.size)
    for n in range(listed.size):
        i = listed[n]
        slopes[n] = max(cuts[below[i]] - index[i], -FAR)
        upper[n] = min(cuts[above[i]] - index[i], FAR)
    total = interval_terms(slopes, upper)
    for n in range(listed.size):
        cut_slopes[below[listed[n]]] += slopes[n]
        cut_slopes[above[listed[n]]] += upper[n]
        slopes[n] = -slopes[n] - upper[n]
    return total


@kernel
def log_likelihood(
    responses: Responses, index: Singles, cuts: Vector, slopes: Singles, cut_slopes: Vector, valued: bool
) -> float:
    """One site's ordered-probit log-likelihood (eq. 39). The value is computed only if `valued`.

    Its derivatives by each person's index go to `slopes`, and those by the cutpoints are added to
    `cut_slopes`.
    """
    listed = responses.listed
    listed_slopes, kept = np.empty(listed.size), np.empty(listed.size)
    total = listed_terms(responses, index, cuts, listed_slopes, cut_slopes)
    for n in range(listed.size):
        kept[n] = index[listed[n]]
        index[listed[n]] = CERTAINLY_LOWEST
    total += lowest_terms(index, slopes, valued)
    for n in range(listed.size):
        index[listed[n]] = kept[n]
        slopes[listed[n]] = listed_slopes[n]
    return total


@kernel
def add_errors(rng: Generator, responses: Responses, index: Singles, cuts: Vector) -> None:
    """Turn each index into a latent, by adding a standard normal that lands it in the observed category."""
    below, above, _ = responses
    for i in range(index.size):
        lower, upper = cuts[below[i]] - index[i], cuts[above[i]] - index[i]
        # A free draw that falls inside is already exact, and for most zeros it does.
        error = rng.standard_normal()
        if not lower < error <= upper:
            error = draw_between(rng, lower, upper)
        index[i] += error


class Observed(NamedTuple):
    design: Singles
    """Site x covariate x person: the constant, then the covariates x, then z."""
    below: NDArray[np.uint8]
    above: NDArray[np.uint8]
    listed: Indices
    """Each site's `Responses.listed`, end to end."""
    starts: Indices
    categories: Indices
    """How many each site has."""


@kernel
def responses_at(observed: Observed, site: int) -> Responses:
    listed = observed.listed[observed.starts[site] : observed.starts[site + 1]]
    return Responses(observed.below[site], observed.above[site], listed)
