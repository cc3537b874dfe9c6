"""The population and everybody's tastes together: a Hamiltonian move that is partly non-centred.

Given the tastes, the population is pinned down wherever choices say little about each person; given the
standard normals, wherever they say much (Papaspiliopoulos, Roberts and Skold 2007). Here each person's
normals follow the draw (`following`), by a map that is fitted in warm-up so that the person's own posterior
is carried along. Its Jacobian is known, so any fit leaves the move exact. It is interwoven with the conjugate
conditionals (Yu and Meng 2011), and is the main move of fixed coefficients and of bounded distributions.
"""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.models.mixed_logit.methods.hb.density import Prior, log_joint, log_posterior, log_prior
from hicks.models.mixed_logit.methods.hb.following import Following
from hicks.models.mixed_logit.methods.hb.leapfrog import drift_of, leaps_for, step_jitter
from hicks.models.mixed_logit.methods.hb.likelihood import evaluate_all
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, Tuning, accept_all, copy_blocks
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lanes import keep_compact

_ACCEPTANCE = 0.85
_LONGEST_STEP = 1.5
_ANGLE = 2.0
_MOST_LEAPS = 8
_MOST_BOUNCES = 50
_SMALL_SPREAD = 2.0


@fast_kernel
def _fill_velocity(root: Matrix, momentum: Vector, velocity: Vector) -> None:
    for i in range(momentum.size):
        speed = 0.0
        for j in range(i + 1):
            speed += root[i, j] * momentum[j]
        velocity[i] = speed


@kernel
def _drift(
    root: Matrix, first: int, last: int, time: float, momentum: Vector, draw: Vector, change: Vector
) -> bool:
    """Move the draw, bouncing elements `first` to `last - 1` off zero, and write its `change`. False if it
    bounces without end."""
    keep_compact()
    velocity, change[:] = np.zeros(draw.size), 0.0
    for _ in range(_MOST_BOUNCES):
        _fill_velocity(root, momentum, velocity)
        wall, span = -1, time
        for i in range(first, last):
            if velocity[i] < 0.0 and draw[i] + span * velocity[i] < 0.0:
                wall, span = i, -draw[i] / velocity[i]
        for i in range(draw.size):
            draw[i] += span * velocity[i]
            change[i] += span * velocity[i]
        if wall < 0:
            return True
        time -= span
        squared = 0.0
        for j in range(wall + 1):
            squared += root[wall, j] * root[wall, j]
        for j in range(wall + 1):
            momentum[j] -= 2.0 * velocity[wall] * root[wall, j] / squared
    return False


@fast_kernel
def _kick(root: Matrix, time: float, gradient: Vector, momentum: Vector) -> float:
    """Push the momentum along the gradient for this time, and give its kinetic energy afterwards."""
    for i in range(momentum.size):
        push = time * gradient[i]
        for j in range(i + 1):
            momentum[j] += push * root[i, j]
    energy = 0.0
    for j in range(momentum.size):
        energy += 0.5 * momentum[j] * momentum[j]
    return energy


@kernel
def move_together(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    tuning: Tuning,
    following: Following,
    trial: Latents,
    scratch: Scratch,
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of the draw, carrying everybody's normals along."""
    keep_compact()
    root, first, last = tuning.population_root, prior.means.size, prior.means.size + latents.normals.shape[1]
    moved, momentum, gradient, change = (
        draw.copy(),
        np.zeros(draw.size),
        np.zeros(draw.size),
        np.zeros(draw.size),
    )
    is_reversed = rng.random() < 0.5
    energy, _ = log_posterior(
        panel, prior, following, draw, change[:0], is_reversed, latents, scratch, gradient
    )
    energy = -energy
    for p in range(draw.size):
        momentum[p] = rng.standard_normal()
        energy += 0.5 * momentum[p] * momentum[p]
    step = step_size.current(tuning.population_step, 0, adapting)
    leaps = leaps_for(_ANGLE, step, _MOST_LEAPS)
    step, density = step * step_jitter(rng), -math.inf
    copy_blocks(latents.normals, trial.normals)
    for leap in range(leaps):
        _kick(root, step if leap else 0.5 * step, gradient, momentum)
        if not _drift(root, first, last, drift_of(step), momentum, moved, change):
            density = -math.inf
            break
        density, log_volume = log_posterior(
            panel, prior, following, moved, change, is_reversed, trial, scratch, gradient
        )
        # Taking the two orders in turn cancels their errors.
        energy, is_reversed = energy + log_volume, not is_reversed
    energy_error = _kick(root, 0.5 * step, gradient, momentum) - density - energy
    if energy_error < rng.standard_exponential():
        accept_all(moved, trial, draw, latents)
    if adapting:
        acceptance = step_size.acceptance_of(energy_error)
        step_size.adapt(tuning.population_step, 0, acceptance, _ACCEPTANCE, _LONGEST_STEP)
    else:
        divergences.count(tuning.population_tally, energy_error)


@kernel
def rescale_small_spreads(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    trial: Latents,
    scratch: Scratch,
) -> None:
    """Redraw the length of each row of L that is too short for the data to tell from zero, in its direction.

    There the prior on correlations narrows into a funnel, which steps of one size neither enter nor leave.
    Near zero the likelihood depends on the variance, so it resolves lengths of the order of people^-1/4.
    """
    keep_compact()
    terms = prior.means.size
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
        evaluate_all(panel, moved, trial, scratch)
        # The row has row + 1 entries, so its length carries a Jacobian of length^row.
        rise = row * math.log(ratio) + log_prior(prior, moved, gradient) + log_joint(trial)
        rise -= log_prior(prior, draw, gradient) + log_joint(latents)
        if rise + rng.standard_exponential() > 0.0:
            accept_all(moved, trial, draw, latents)
