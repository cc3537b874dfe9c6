"""The population with everybody's normals held, for many correlated coefficients: a Hamiltonian move.

Any square M with M M' = W serves for L, since normals look the same from every side. Freeing the upper
triangle lets each covariance change through two entries, which doubles the variance of its steps. The
precision of M given the normals is near H for each column, where H is the sum over people of g g' and g is
the gradient in the tastes. So the metric has the size of W, and nothing is kept for each person. At the end M
is factored as L Q, and the rotation Q passes to the normals.

A position holds the terms, and then M row by row.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.inference.mcmc.mixing_distributions import factor_log_prior
from hicks.models.mixed_logit.methods.hb.density import Prior, terms_log_prior
from hicks.models.mixed_logit.methods.hb.leapfrog import drift_of, leaps_for, step_jitter
from hicks.models.mixed_logit.methods.hb.likelihood import Factored, evaluate
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, accept_all, latents_of
from hicks.models.shared.choice.model.population import LEAST_SCALE
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, solve_lower
from hicks.numerics.simd.dense import transposed
from hicks.numerics.simd.lanes import keep_compact
from hicks.numerics.simd.matrices import add_products, inner_product, times, total_of

_ACCEPTANCE = 0.8
_LONGEST_STEP = 1.3
_ANGLE = 2.5
"""Most of a half turn, which overrelaxes."""
_MOST_LEAPS = 10


class LoadingTuning(NamedTuple):
    term_metric: Matrix
    """A factor F of the terms' covariance F F', given the normals."""
    column_metric: Matrix
    """The same for each column of M."""
    loading_step: Matrix
    loading_products: Matrix
    """Summed over a window of warm-up: see `record_loadings`."""


@kernel
def _split(terms: int, size: int, position: Vector) -> Factored:
    keep_compact()
    independent, directions = position[: terms + size].copy(), np.zeros((1, size * size), dtype=np.float32)
    for i in range(size):
        squared = 0.0
        for p in range(i * size, (i + 1) * size):
            squared += position[terms + p] * position[terms + p]
        independent[terms + i] = length = max(math.sqrt(squared), LEAST_SCALE)
        for p in range(i * size, (i + 1) * size):
            directions[0, p] = position[terms + p] / length
    return Factored(independent, directions, False)


@kernel
def log_conditional(
    panel: Panel,
    prior: Prior,
    position: Vector,
    latents: Latents,
    is_stale: bool,
    scratch: Scratch,
    gradient: Vector,
) -> float:
    """The log density of a position given the normals, and its gradient. Log-likelihoods and slopes that
    are stale are brought up to date."""
    keep_compact()
    structure, (normals, log_likelihoods, slopes), is_person = panel.structure, latents, panel.covariates
    terms, size, rows = structure.terms, structure.random.size, structure.random.copy()
    parts = _split(terms, size, position)
    for begin in range(0, len(panel.spans) if is_stale else 0, panel.batch):
        evaluate(panel, parts, begin, latents_of(latents, begin, begin + panel.batch), scratch)
    loadings, by_loading = position[terms:].reshape(size, size), gradient[terms:].reshape(size, size)
    density = terms_log_prior(prior, position, gradient) + factor_log_prior(
        prior.spread, loadings, by_loading
    )
    for p in range(terms):
        gradient[p] += inner_product(slopes, 3 * structure.owner[p], panel.covariates, structure.factor[p])
    for i in range(size):
        by_length, rows[i] = inner_product(slopes, 3 * rows[i] + 2, is_person, 0), 3 * rows[i] + 1
        for j in range(size):
            by_loading[i, j] += by_length * parts.directions[0, i * size + j]
    add_products(slopes, rows, normals, np.bool_(False), by_loading)
    return density + total_of(log_likelihoods)


@kernel
def _add_through(first: Matrix, second: Matrix, time: float, source: Vector, target: Vector) -> None:
    """Add `time` times the source, with its terms multiplied by one matrix and its M by the other."""
    keep_compact()
    terms, size = len(first), len(second)
    for matrix, begin, width in ((first, 0, 1), (second, terms, size)):
        end = begin + len(matrix) * width
        change = (matrix @ source[begin:end].reshape(len(matrix), width)).reshape(-1)
        for p in range(change.size):
            target[begin + p] += time * change[p]


@kernel
def _accept(prior: Prior, position: Vector, trial: Latents, draw: Vector, latents: Latents) -> None:
    """Move the chain to this position, with M factored as L Q."""
    keep_compact()
    terms, size = prior.means.size, prior.spread.scales.size
    loadings, moved = position[terms:].reshape(size, size), position[: draw.size].copy()
    columns, rotation = transposed(loadings), np.zeros((1, size * size), dtype=np.float32)
    root = cholesky(loadings @ columns)
    if not root[-1, -1] > 0.0:
        return
    for j in range(size):
        solve_lower(root, columns[j])
        for i in range(size):
            rotation[0, i * size + j] = columns[j, i]
    for e in range(prior.rows.size):
        moved[terms + e] = root[prior.rows[e], prior.columns[e]]
    times(rotation, np.bool_(False), latents.normals, trial.normals)
    accept_all(moved, trial, draw, latents)


@kernel
def move_loadings(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    tuning: LoadingTuning,
    tally: Vector,
    trial: Latents,
    scratch: Scratch,
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of the terms and of M, which starts as L."""
    keep_compact()
    terms, size = prior.means.size, prior.spread.scales.size
    count, first, second = terms + size * size, tuning.term_metric, tuning.column_metric
    position, momentum, gradient = np.zeros(count), np.zeros(count), np.zeros(count)
    for p in range(draw.size):
        position[p if p < terms else terms + prior.rows[p - terms] * size + prior.columns[p - terms]] = draw[
            p
        ]
    energy_error = 0.0
    for p in range(count):
        momentum[p] = rng.standard_normal()
        energy_error -= 0.5 * momentum[p] * momentum[p]
    step = step_size.current(tuning.loading_step, 0, adapting)
    leaps, step = leaps_for(_ANGLE, step, _MOST_LEAPS), step * step_jitter(rng)
    reached, kicks = (
        Latents(latents.normals, trial.log_likelihoods, trial.slopes),
        (transposed(first), transposed(second)),
    )
    for leap in range(leaps + 1):
        if leap:
            _add_through(first, second, drift_of(step), momentum, position)
        density = log_conditional(
            panel, prior, position, reached if leap else latents, leap > 0, scratch, gradient
        )
        energy_error += density if leap == 0 else -density if leap == leaps else 0.0
        _add_through(kicks[0], kicks[1], step if 0 < leap < leaps else 0.5 * step, gradient, momentum)
    for p in range(count):
        energy_error += 0.5 * momentum[p] * momentum[p]
    if energy_error < rng.standard_exponential():
        _accept(prior, position, trial, draw, latents)
    if adapting:
        step_size.adapt(
            tuning.loading_step, 0, step_size.acceptance_of(energy_error), _ACCEPTANCE, _LONGEST_STEP
        )
    else:
        divergences.count(tally, energy_error)
