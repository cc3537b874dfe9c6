"""Moves of the correlations between sites that share few visitors.

The counts say little about such a correlation, but a site's own move takes the other site's latents for data.
Its steps therefore shrink as the sample grows, while the posterior stays wide. These moves do not.
"""

import math

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.methods.collapsed.pair_density import (
    Latents,
    Pair,
    Zeros,
    index_at,
    log_density,
    pair_of,
    zeros_within,
)
from hicks.models.count_system.methods.collapsed.reflection import place_at_ranks, reflected_ranks
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import Observed
from hicks.models.count_system.model.priors import Prior
from hicks.numerics.arrays import Indices, Mask, Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.linear import inverse
from hicks.numerics.truncated_normal import draw_between

_FEW_SHARED, _PRIOR_VISITORS = 0.035, 3.0
"""A pair is slow if its shared visitors, with so many for the prior, are fewer than this share of the quieter
site's. That ratio is about how much of what a site's move takes to be known really is."""
_MOST_PAIRS_PER_SITE = 6

_CERTAIN = 6.0
"""A latent whose mean lies this many sds below the threshold crosses it once in a billion times."""
_ROUGHLY_CERTAIN = 3.5
_SPACING, _FARTHEST = 0.15, 4.0
"""Of the values of artanh(rho) among which its peak is sought."""


def slow_pairs(observed: Observed) -> Indices:
    """The pairs of sites that need these moves, as rows, with the slowest first."""
    visits = (observed.below > 0).astype(np.float32)
    shared, (first, second) = visits @ visits.T, np.triu_indices(len(visits), 1)
    visitors = np.minimum(shared[first, first], shared[second, second])
    known = (shared[first, second] + _PRIOR_VISITORS) / np.maximum(visitors, 1.0)
    slowest = np.argsort(known, kind="stable")[: _MOST_PAIRS_PER_SITE * len(visits)]
    return np.asarray(np.column_stack([first, second])[slowest[known[slowest] < _FEW_SHARED]])


@kernel
def move_pairs(rng: Generator, observed: Observed, prior: Prior, state: State, pairs: Indices) -> None:
    """For each pair in turn, propose the mirror image of artanh(rho) in its peak.

    The correlations between two groups of sites rise and fall together, and overshooting each one's peak
    carries them along faster than fresh draws would.
    """
    omega = inverse(state.correlation)
    for sites in pairs:
        j, k = sites[0], sites[1]
        pair = pair_of(observed, prior, state, omega, sites)
        present = math.atanh(-omega[j, k] / math.sqrt(omega[j, j] * omega[k, k]))
        image = 2.0 * _peak(pair) - present
        old, new = math.tanh(present), math.tanh(image)
        zeros = zeros_within(pair.latents, _CERTAIN, old, new)
        if log_density(pair, zeros, image) - log_density(pair, zeros, present) > -rng.standard_exponential():
            changes = _changes(rng, pair, zeros, old, new)
            _add_changes(changes, pair.latents.holds_first, pair.sds, state.residuals[j], state.residuals[k])
            state.correlation[j, k] += (new - old) * pair.sds[0] * pair.sds[1]
            state.correlation[k, j] = state.correlation[j, k]
            _add_precision(omega, pair.loadings, old, -1.0)
            _add_precision(omega, pair.loadings, new, 1.0)


@kernel
def _peak(pair: Pair) -> float:
    """About where artanh(rho) is most likely, by a climb from the prior's peak and then a parabola. It must
    not depend on the present value, or the mirror would not lead back."""
    peak, step = math.atanh(2.0 * pair.product / (pair.squares + 1.0)), -_SPACING
    zeros = zeros_within(pair.latents, _ROUGHLY_CERTAIN, math.tanh(peak - 0.4), math.tanh(peak + 0.2))
    behind, here = log_density(pair, zeros, peak - step), log_density(pair, zeros, peak)
    if behind > here:
        peak, step, behind, here = peak - step, -step, here, behind
    ahead = log_density(pair, zeros, peak + step)
    while ahead > here and abs(peak) < _FARTHEST:
        peak += step
        behind, here, ahead = here, ahead, log_density(pair, zeros, peak + step)
    return peak + 0.5 * step * (ahead - behind) / (2.0 * here - behind - ahead)


@kernel
def _changes(rng: Generator, pair: Pair, zeros: Zeros, old: float, new: float) -> Singles:
    """How each free error changes with rho. Those of zeros keep their ranks; the rest are drawn afresh."""
    old_root, new_root, free = math.sqrt(1.0 - old * old), math.sqrt(1.0 - new * new), pair.latents.free
    changes = _unbounded_changes(pair.latents, new_root / old_root, old, new)
    before, after = np.empty_like(zeros.means), np.empty_like(zeros.means)
    for n in range(before.size):
        before[n] = (zeros.means[n] + free[zeros.people[n]]) * (1.0 / old_root)
    ranks = reflected_ranks(before, index_at(zeros, old))
    for n in range(before.size):
        ranks[n] = 1.0 - ranks[n]
    place_at_ranks(ranks, index_at(zeros, new), after)
    for n in range(before.size):
        changes[zeros.people[n]] = new_root * after[n] - old_root * before[n]
    for n, i in enumerate(pair.shared):
        mean = new * pair.latents.held[i]
        lower, upper = (pair.bounds[0, n] - mean) / new_root, (pair.bounds[1, n] - mean) / new_root
        changes[i] = mean + new_root * draw_between(rng, lower, upper) - free[i]
    return changes


@fast_kernel
def _unbounded_changes(latents: Latents, stretch: float, old: float, new: float) -> Singles:
    """The changes that keep the ranks of errors which no count bounds."""
    held, free, changes = latents.held, latents.free, np.empty_like(latents.free)
    for i in range(changes.size):
        changes[i] = np.float32(new - stretch * old) * held[i] + np.float32(stretch - 1.0) * free[i]
    return changes


@fast_kernel
def _add_changes(changes: Singles, holds_first: Mask, sds: Vector, first: Singles, second: Singles) -> None:
    first_sd, second_sd, zero = np.float32(sds[0]), np.float32(sds[1]), np.float32(0.0)
    for i in range(changes.size):
        first[i] += changes[i] * (zero if holds_first[i] else first_sd)
        second[i] += changes[i] * (second_sd if holds_first[i] else zero)


@fast_kernel
def _add_precision(omega: Matrix, loadings: Matrix, rho: float, sign: float) -> None:
    """Add the pair's part of the inverse of R, or take it away. The rest does not depend on rho."""
    factor = sign / (1.0 - rho * rho)
    for a in range(len(omega)):
        x, y = loadings[0, a] - rho * loadings[1, a], loadings[1, a] - rho * loadings[0, a]
        for b in range(len(omega)):
            omega[a, b] += factor * (x * loadings[0, b] + y * loadings[1, b])
