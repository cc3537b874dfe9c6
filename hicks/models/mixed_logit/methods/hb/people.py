"""Each person's tastes given the population: a short Hamiltonian trajectory, accepted person by person."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, Tuning, copy_blocks, evaluate
from hicks.models.shared.choice.model.coefficients import score_normals
from hicks.numerics.arrays import Singles, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lanes import Blocks, Lanes, add_to, filled, if_above, keep_compact, load, store
from hicks.numerics.simd.random import fill_exponential, fill_normal

_ACCEPTANCE = 0.8
_LONGEST_STEP = 1.1


@inline_kernel
def step_jitter(rng: Generator) -> float:
    """A random multiple of the step size. It is mostly near 1, and now and then small enough to leave a
    corner where the usual step always fails."""
    return 1.2 * math.exp(-0.25 * rng.standard_exponential())


@inline_kernel
def squared_length(vectors: Blocks, b: int, zero: Lanes) -> Lanes:
    for r in range(vectors.shape[1]):
        zero += load(vectors, (b, r)) * load(vectors, (b, r))
    return zero


@kernel
def _kick(roots: Blocks, steps: Blocks, length: float, scores: Blocks, momenta: Blocks) -> None:
    size = momenta.shape[1]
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
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of every person's normals at once, with the step sizes in `scratch`. Its
    target is Train's (2009) eq. 12.5."""
    structure, trial, steps = panel.structure, scratch.trial, scratch.steps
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
        _kick(tuning.roots, steps, length if leap else 0.5 * length, scores, momenta)
        for b in range(blocks):
            add_correlated(tuning.roots, momenta, b, length * load(steps, (b, 0)), trial.normals)
        evaluate(panel, draw, trial, scratch.utilities, scratch.gradient)
        score_normals(structure, draw, trial.normals, trial.slopes, scores)
    _kick(tuning.roots, steps, 0.5 * length, scores, momenta)
    for b in range(blocks):
        energy_error = _energy(trial, momenta, b) - load(energies, (b, 0))
        _accept(trial, latents, b, load(thresholds, (b, 0)) - energy_error)
        store(energies, (b, 0), energy_error)
    _learn_from(energies.reshape(-1)[: panel.people], tuning, adapting)


@kernel
def free_people(rng: Generator, panel: Panel, draw: Vector, latents: Latents, scratch: Scratch) -> None:
    """Offer each person normals that are wholly, and then partly, drawn afresh from the population.

    A jump of the population can leave somebody where the likelihood is so steep that every trajectory
    diverges. These proposals keep the normals' prior, so they are accepted by the likelihood alone.
    """
    keep_compact()
    trial, shocks, thresholds = scratch.trial, scratch.momenta, scratch.thresholds
    for kept in (0.0, 0.5, 0.8):
        fill_normal(rng, shocks)
        fill_exponential(rng, thresholds)
        for b in range(shocks.shape[0]):
            for r in range(shocks.shape[1]):
                fresh = math.sqrt(1.0 - kept * kept) * load(shocks, (b, r)) * load(panel.covariates, (b, 0))
                store(trial.normals, (b, r), kept * load(latents.normals, (b, r)) + fresh)
        evaluate(panel, draw, trial, scratch.utilities, scratch.gradient)
        for b in range(shocks.shape[0]):
            gain = load(trial.log_likelihoods, (b, 0)) - load(latents.log_likelihoods, (b, 0))
            _accept(trial, latents, b, gain + load(thresholds, (b, 0)))


@inline_kernel
def _accept(trial: Latents, latents: Latents, b: int, margin: Lanes) -> None:
    """Take the trial in the lanes where the margin is positive."""
    _keep(trial.normals, latents.normals, b, margin)
    _keep(trial.log_likelihoods, latents.log_likelihoods, b, margin)
    _keep(trial.slopes, latents.slopes, b, margin)


@kernel
def _learn_from(energy_errors: Singles, tuning: Tuning, adapting: bool) -> None:
    """Adapt each person's step size during warm-up, and count divergences after it."""
    keep_compact()
    for lane in range(energy_errors.size):
        error = np.float64(energy_errors[lane])
        if adapting:
            step_size.adapt(tuning.steps, lane, step_size.acceptance_of(error), _ACCEPTANCE, _LONGEST_STEP)
        else:
            divergences.count(tuning.tally, error)


@kernel
def fill_steps(tuning: Tuning, adapting: bool, steps: Blocks) -> None:
    """Put each person's step size in that person's lane."""
    keep_compact()
    flat = steps.reshape(-1)
    for lane in range(flat.size):
        flat[lane] = step_size.current(tuning.steps, lane, adapting)


@inline_kernel
def _energy(latents: Latents, momenta: Blocks, b: int) -> Lanes:
    log_likelihood = load(latents.log_likelihoods, (b, 0))
    return (
        0.5 * squared_length(momenta, b, squared_length(latents.normals, b, filled(log_likelihood, 0.0)))
        - log_likelihood
    )
