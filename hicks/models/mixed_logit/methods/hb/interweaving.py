"""The population and everybody's tastes together: a Hamiltonian move that is partly non-centred.

Given the tastes, the population is pinned down wherever choices say little about each person; given the
standard normals, wherever they say much (Papaspiliopoulos, Roberts and Skold 2007). Here each person's
normals follow the draw along a fixed line, e - G (draw' - draw), with G fitted in warm-up so that the
person's own posterior is carried along. The map is a shear, so it keeps volume and any G leaves the move
exact. It is interwoven with the conjugate conditionals (Yu and Meng 2011), and is the only move of fixed
coefficients and of bounded distributions.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.inference.mcmc.mixing_distributions import SpreadPrior, root_log_prior
from hicks.models.mixed_logit.methods.hb.people import squared_length, step_jitter
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, Tuning, copy_blocks, evaluate
from hicks.models.shared.choice.model.coefficients import score_elements, score_normals
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import Blocks, filled, keep_compact, load, store, total

_ACCEPTANCE = 0.75
_TRAJECTORY = 1.8
_MOST_LEAPS = 8
_MOST_BOUNCES = 50
_SMALL_SPREAD = 2.0


class Prior(NamedTuple):
    means: Vector
    precisions: Vector
    spread: SpreadPrior
    rows: Indices
    columns: Indices
    """Of the entries of L."""


@kernel
def _log_prior(prior: Prior, draw: Vector, gradient: Vector) -> float:
    keep_compact()
    terms, size = prior.means.size, prior.spread.scales.size
    root, slopes = np.zeros((size, size)), np.zeros((size, size))
    for e in range(prior.rows.size):
        root[prior.rows[e], prior.columns[e]] = draw[terms + e]
    density = root_log_prior(prior.spread, root, slopes)
    for e in range(prior.rows.size):
        gradient[terms + e] = slopes[prior.rows[e], prior.columns[e]]
    for t in range(terms):
        gradient[t] = prior.precisions[t] * (prior.means[t] - draw[t])
        density += 0.5 * gradient[t] * (draw[t] - prior.means[t])
    return density


@kernel
def log_posterior(
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    shear: Blocks,
    scratch: Scratch,
    gradient: Vector,
) -> float:
    """The joint log posterior of the draw and everybody's normals, with its gradient along the shear.

    Each person's part of that gradient is left in the scratch.
    """
    normal_scores, scores, size = scratch.normal_scores, scratch.element_scores, latents.normals.shape[1]
    score_normals(panel.structure, draw, latents.normals, latents.slopes, normal_scores)
    score_elements(panel.structure, draw, panel.covariates, latents.normals, latents.slopes, scores)
    density = _log_prior(prior, draw, gradient)
    sheared = shear.shape[1] // max(size, 1)
    for b in range(scores.shape[0]):
        log_likelihood = load(latents.log_likelihoods, (b, 0))
        density += total(
            log_likelihood - 0.5 * squared_length(latents.normals, b, filled(log_likelihood, 0.0))
        )
        for p in range(sheared):
            score = load(scores, (b, p))
            for r in range(size):
                score -= load(shear, (b, p * size + r)) * load(normal_scores, (b, r))
            store(scores, (b, p), score)
    for p in range(draw.size):
        summed = load(scores, (0, p))
        for b in range(1, scores.shape[0]):
            summed += load(scores, (b, p))
        gradient[p] += total(summed)
    return density


@kernel
def _drift(root: Matrix, first: int, last: int, time: float, momentum: Vector, draw: Vector) -> bool:
    """Move the draw, bouncing elements `first` to `last - 1` off zero. False if it bounces without end."""
    keep_compact()
    velocity = np.zeros(draw.size)
    for _ in range(_MOST_BOUNCES):
        for i in range(draw.size):
            velocity[i] = 0.0
            for j in range(i + 1):
                velocity[i] += root[i, j] * momentum[j]
        wall, span = -1, time
        for i in range(first, last):
            if velocity[i] < 0.0 and draw[i] + span * velocity[i] < 0.0:
                wall, span = i, -draw[i] / velocity[i]
        for i in range(draw.size):
            draw[i] += span * velocity[i]
        if wall < 0:
            return True
        time -= span
        squared = 0.0
        for j in range(wall + 1):
            squared += root[wall, j] * root[wall, j]
        for j in range(wall + 1):
            momentum[j] -= 2.0 * velocity[wall] * root[wall, j] / squared
    return False


@kernel
def _kick(root: Matrix, time: float, gradient: Vector, momentum: Vector) -> float:
    """Push the momentum along the gradient for this time, and give its kinetic energy afterwards."""
    keep_compact()
    energy = 0.0
    for j in range(momentum.size):
        for i in range(j, momentum.size):
            momentum[j] += time * root[i, j] * gradient[i]
        energy += 0.5 * momentum[j] * momentum[j]
    return energy


@kernel
def _apply_shear(shear: Blocks, draw: Vector, moved: Vector, normals: Blocks, result: Blocks) -> None:
    size = normals.shape[1]
    change = np.zeros(shear.shape[1] // max(size, 1), dtype=np.float32)
    for p in range(change.size):
        change[p] = moved[p] - draw[p]
    for b in range(normals.shape[0]):
        for r in range(size):
            normal = load(normals, (b, r))
            for p in range(change.size):
                normal -= change[p] * load(shear, (b, p * size + r))
            store(result, (b, r), normal)


@kernel
def _accept(moved: Vector, trial: Latents, draw: Vector, latents: Latents) -> None:
    keep_compact()
    for p in range(draw.size):
        draw[p] = moved[p]
    copy_blocks(trial.normals, latents.normals)
    copy_blocks(trial.log_likelihoods, latents.log_likelihoods)
    copy_blocks(trial.slopes, latents.slopes)


@kernel
def move_together(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    tuning: Tuning,
    scratch: Scratch,
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of the draw, carrying everybody's normals along the shear."""
    keep_compact()
    root, shear, trial = tuning.population_root, tuning.shear, scratch.trial
    first, last = prior.means.size, prior.means.size + latents.normals.shape[1]
    moved, momentum, gradient = draw.copy(), np.zeros(draw.size), np.zeros(draw.size)
    energy = -log_posterior(panel, prior, draw, latents, shear, scratch, gradient)
    for p in range(draw.size):
        momentum[p] = rng.standard_normal()
        energy += 0.5 * momentum[p] * momentum[p]
    step = step_size.current(tuning.population_step, 0, adapting)
    leaps = math.ceil(min(_TRAJECTORY / step, _MOST_LEAPS))
    step, density = step * step_jitter(rng), -math.inf
    for leap in range(leaps):
        _kick(root, step if leap else 0.5 * step, gradient, momentum)
        if not _drift(root, first, last, step, momentum, moved):
            density = -math.inf
            break
        _apply_shear(shear, draw, moved, latents.normals, trial.normals)
        evaluate(panel, moved, trial, scratch.utilities, scratch.gradient)
        density = log_posterior(panel, prior, moved, trial, shear, scratch, gradient)
    energy_error = _kick(root, 0.5 * step, gradient, momentum) - density - energy
    if energy_error < rng.standard_exponential():
        _accept(moved, trial, draw, latents)
    if adapting:
        acceptance = step_size.acceptance_of(energy_error)
        step_size.adapt(tuning.population_step, 0, acceptance, _ACCEPTANCE, math.inf)
    else:
        divergences.count(tuning.population_tally, energy_error)


@kernel
def rescale_small_spreads(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    tuning: Tuning,
    scratch: Scratch,
) -> None:
    """Redraw the length of each row of L that is too short for the data to tell from zero, in its direction.

    There the prior on correlations narrows into a funnel, which steps of one size neither enter nor leave.
    Near zero the likelihood depends on the variance, so it resolves lengths of the order of people^-1/4.
    """
    keep_compact()
    terms, trial, shear = prior.means.size, scratch.trial, tuning.shear
    for row in range(latents.normals.shape[1]):
        squared = 0.0
        for e in range(prior.rows.size):
            squared += draw[terms + e] * draw[terms + e] * (prior.rows[e] == row)
        length, limit = math.sqrt(squared), _SMALL_SPREAD * panel.people**-0.25 * rng.random()
        if length >= limit:
            continue
        ratio, moved, gradient = limit * rng.random() / length, draw.copy(), np.zeros(draw.size)
        for e in range(prior.rows.size):
            moved[terms + e] *= ratio if prior.rows[e] == row else 1.0
        copy_blocks(latents.normals, trial.normals)
        evaluate(panel, moved, trial, scratch.utilities, scratch.gradient)
        # The row has row + 1 entries, so its length carries a Jacobian of length^row.
        rise = row * math.log(ratio) + log_posterior(panel, prior, moved, trial, shear, scratch, gradient)
        rise -= log_posterior(panel, prior, draw, latents, shear, scratch, gradient)
        if rise + rng.standard_exponential() > 0.0:
            _accept(moved, trial, draw, latents)
