"""Each person's tastes given the population: a short Hamiltonian trajectory, accepted person by person."""

import math

from numpy.random import Generator

from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, Tuning, copy_blocks, evaluate
from hicks.models.shared.choice.model.coefficients import score_normals
from hicks.numerics.arrays import Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import Blocks, Lanes, add_to, filled, if_above, load, store
from hicks.numerics.simd.random import fill_exponential, fill_normal

_ACCEPTANCE = 0.8
_LONGEST_STEP = 1.1


@inline_kernel
def step_jitter(rng: Generator) -> float:
    """Mostly near 1, and now and then small enough to leave a corner where the usual step always fails."""
    return 1.2 * math.exp(-0.25 * rng.standard_exponential())


@inline_kernel
def squared_length(vectors: Blocks, b: int, zero: Lanes) -> Lanes:
    for r in range(vectors.shape[1]):
        zero += load(vectors, (b, r)) * load(vectors, (b, r))
    return zero


@kernel
def _kick(tuning: Tuning, length: float, scores: Blocks, momenta: Blocks) -> None:
    roots, steps, size = tuning.roots, tuning.steps, momenta.shape[1]
    for b in range(momenta.shape[0]):
        step = length * load(steps, (b, 0))
        for j in range(size):
            force = filled(step, 0.0)
            for i in range(j, size):
                force += load(roots, (b, i * size + j)) * load(scores, (b, i))
            add_to(momenta, (b, j), step * force)


@inline_kernel
def add_correlated(roots: Blocks, shocks: Blocks, b: int, step: Lanes, normals: Blocks) -> None:
    """Add step x root x shocks to one block's normals."""
    size = shocks.shape[1]
    for i in range(size):
        velocity = filled(step, 0.0)
        for j in range(i + 1):
            velocity += load(roots, (b, i * size + j)) * load(shocks, (b, j))
        add_to(normals, (b, i), step * velocity)


@inline_kernel
def _keep(source: Blocks, target: Blocks, b: int, margin: Lanes) -> None:
    for row in range(source.shape[1]):
        store(target, (b, row), if_above(margin, 0.0, load(source, (b, row)), load(target, (b, row))))


@kernel
def move_people(
    rng: Generator,
    panel: Panel,
    draw: Vector,
    latents: Latents,
    tuning: Tuning,
    scratch: Scratch,
    gain: float,
) -> None:
    """`gain` is how far each person's step adapts toward its target acceptance."""
    structure, trial, steps = panel.structure, scratch.trial, tuning.steps
    momenta, energies, scores = scratch.momenta, scratch.energies, scratch.normal_scores
    thresholds, is_person = scratch.thresholds, panel.covariates
    blocks, size = momenta.shape[:2]
    fill_normal(rng, momenta)
    fill_exponential(rng, thresholds)
    for b in range(blocks):
        for r in range(size):
            store(momenta, (b, r), load(momenta, (b, r)) * load(is_person, (b, 0)))
        store(energies, (b, 0), _energy(latents, momenta, b))
    copy_blocks(latents.normals, trial.normals)
    length, leaps = step_jitter(rng), 2 if size <= 10 else 3
    score_normals(structure, draw, latents.normals, latents.slopes, scores)
    for leap in range(leaps):
        _kick(tuning, length if leap else 0.5 * length, scores, momenta)
        for b in range(blocks):
            add_correlated(tuning.roots, momenta, b, length * load(steps, (b, 0)), trial.normals)
        evaluate(panel, draw, trial, scratch.utilities, scratch.gradient)
        score_normals(structure, draw, trial.normals, trial.slopes, scores)
    _kick(tuning, 0.5 * length, scores, momenta)
    for b in range(blocks):
        fall = load(energies, (b, 0)) - _energy(trial, momenta, b)
        margin = fall + load(thresholds, (b, 0))
        _keep(trial.normals, latents.normals, b, margin)
        _keep(trial.log_likelihoods, latents.log_likelihoods, b, margin)
        _keep(trial.slopes, latents.slopes, b, margin)
        if gain > 0.0:
            acceptance = if_above(fall, 0.0, 1.0, if_above(fall, -50.0, exp(fall), 0.0))
            step = load(steps, (b, 0)) * exp(gain * (acceptance - _ACCEPTANCE))
            store(steps, (b, 0), if_above(step, _LONGEST_STEP, _LONGEST_STEP, step))


@inline_kernel
def _energy(latents: Latents, momenta: Blocks, b: int) -> Lanes:
    log_likelihood = load(latents.log_likelihoods, (b, 0))
    return (
        0.5 * squared_length(momenta, b, squared_length(latents.normals, b, filled(log_likelihood, 0.0)))
        - log_likelihood
    )
