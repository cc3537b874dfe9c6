"""Each person's tastes given the population: a short Hamiltonian trajectory, accepted person by person."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.models.mixed_logit.methods.hb.leapfrog import drift_of, leaps_for, step_jitter
from hicks.models.mixed_logit.methods.hb.likelihood import (
    evaluate,
    factored,
    score_normals,
    squared_length,
)
from hicks.models.mixed_logit.methods.hb.state import (
    Latents,
    Panel,
    Scratch,
    Tuning,
    copy_blocks,
    latents_of,
    new_latents,
    new_scratch,
)
from hicks.numerics.arrays import Singles, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    add_to,
    filled,
    if_above,
    keep_compact,
    load,
    store,
)
from hicks.numerics.simd.matrices import lower_times, lower_transposed_times
from hicks.numerics.simd.random import fill_exponential, fill_normal

_ACCEPTANCE = 0.88
_LONGEST_STEP = 1.1
_ANGLE = 1.7
"""A little over a quarter turn, after which a normal's square has forgotten its start."""
_MOST_LEAPS = 5


@kernel
def _kick(steps: Blocks, length: float, forces: Blocks, momenta: Blocks) -> None:
    for b in range(steps.shape[0]):
        step = length * load(steps, (b, 0))
        for r in range(momenta.shape[1]):
            add_to(momenta, (b, r), step * load(forces, (b, r)))


@kernel
def _drift(steps: Blocks, length: float, changes: Blocks, vectors: Blocks) -> None:
    for b in range(steps.shape[0]):
        step = drift_of(length * load(steps, (b, 0)))
        for r in range(vectors.shape[1]):
            add_to(vectors, (b, r), step * load(changes, (b, r)))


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
    all_steps: Blocks,
    leaps: int,
    spare: Latents,
    scratch: Scratch,
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of every person's normals. Its target is Train's (2009) eq. 12.5."""
    keep_compact()
    structure, parts = panel.structure, factored(panel.structure, draw)
    for begin in range(0, len(panel.spans), panel.batch):
        end = min(begin + panel.batch, len(panel.spans))
        batch, trial = latents_of(latents, begin, end), latents_of(spare, 0, end - begin)
        roots, steps, length = tuning.roots[begin:end], all_steps[begin:end], step_jitter(rng)
        momenta, scores = scratch.momenta[: end - begin], scratch.normal_scores[: end - begin]
        _launch(rng, panel.covariates[begin:end], batch, momenta, scratch.energies)
        copy_blocks(batch.normals, trial.normals)
        for leap in range(leaps + 1):
            if leap:
                lower_times(roots, momenta, scores)
                _drift(steps, length, scores, trial.normals)
                evaluate(panel, parts, begin, trial, scratch)
            score_normals(structure, parts, trial if leap else batch, scores)
            lower_transposed_times(roots, scores, scores)
            _kick(steps, length if 0 < leap < leaps else 0.5 * length, scores, momenta)
        _land(rng, trial, batch, momenta, scratch.energies, scratch.thresholds)
        people = min(end * WIDTH, panel.people) - begin * WIDTH
        _learn_from(scratch.energies.reshape(-1)[:people], begin * WIDTH, tuning, adapting)


@kernel
def _launch(rng: Generator, is_person: Blocks, batch: Latents, momenta: Blocks, energies: Blocks) -> None:
    """Draw the momenta, and write the energies with which the trajectories start."""
    fill_normal(rng, momenta)
    for b in range(momenta.shape[0]):
        for r in range(momenta.shape[1]):
            store(momenta, (b, r), load(momenta, (b, r)) * load(is_person, (b, 0)))
        store(energies, (b, 0), _energy(batch, momenta, b))


@kernel
def _land(
    rng: Generator, trial: Latents, batch: Latents, momenta: Blocks, energies: Blocks, thresholds: Blocks
) -> None:
    """Accept or reject each trajectory, and replace its first energy by its error."""
    fill_exponential(rng, thresholds)
    for b in range(momenta.shape[0]):
        energy_error = _energy(trial, momenta, b) - load(energies, (b, 0))
        _accept(trial, batch, b, load(thresholds, (b, 0)) - energy_error)
        store(energies, (b, 0), energy_error)


@kernel
def free_people(rng: Generator, panel: Panel, draw: Vector, latents: Latents) -> None:
    """Offer each person normals that are wholly, and then partly, drawn afresh from the population.

    A jump of the population can leave somebody where the likelihood is so steep that every trajectory
    diverges. These proposals keep the normals' prior, so they are accepted by the likelihood alone.
    """
    keep_compact()
    scratch, parts = new_scratch(panel), factored(panel.structure, draw)
    spare, thresholds = new_latents(panel.structure, scratch.momenta), scratch.thresholds
    for begin in range(0, len(panel.spans), panel.batch):
        batch, is_person = latents_of(latents, begin, begin + panel.batch), panel.covariates[begin:]
        count, size = batch.normals.shape[:2]
        trial = latents_of(spare, 0, count)
        for kept in (0.0, 0.5, 0.8):
            fill_normal(rng, trial.normals)
            fill_exponential(rng, thresholds)
            for b in range(count):
                for r in range(size):
                    fresh = (
                        math.sqrt(1.0 - kept * kept) * load(trial.normals, (b, r)) * load(is_person, (b, 0))
                    )
                    store(trial.normals, (b, r), kept * load(batch.normals, (b, r)) + fresh)
            evaluate(panel, parts, begin, trial, scratch)
            for b in range(count):
                gain = load(trial.log_likelihoods, (b, 0)) - load(batch.log_likelihoods, (b, 0))
                _accept(trial, batch, b, gain + load(thresholds, (b, 0)))


@inline_kernel
def _accept(trial: Latents, latents: Latents, b: int, margin: Lanes) -> None:
    """Take the trial in the lanes where the margin is positive."""
    _keep(trial.normals, latents.normals, b, margin)
    _keep(trial.log_likelihoods, latents.log_likelihoods, b, margin)
    _keep(trial.slopes, latents.slopes, b, margin)


@kernel
def _learn_from(energy_errors: Singles, first: int, tuning: Tuning, adapting: bool) -> None:
    """Adapt each person's step size during warm-up, and count divergences after it."""
    keep_compact()
    for lane in range(first, first + energy_errors.size):
        error = np.float64(energy_errors[lane - first])
        if adapting:
            step_size.adapt(tuning.steps, lane, step_size.acceptance_of(error), _ACCEPTANCE, _LONGEST_STEP)
        else:
            divergences.count(tuning.tally, error)


@kernel
def fill_steps(tuning: Tuning, people: int, adapting: bool, steps: Blocks) -> int:
    """Put each person's step size in that person's lane, and give the steps in a trajectory."""
    keep_compact()
    flat, summed = steps.reshape(-1), 0.0
    for lane in range(people):
        flat[lane] = step = step_size.current(tuning.steps, lane, adapting)
        summed += step
    return leaps_for(_ANGLE, summed / people, _MOST_LEAPS)


@inline_kernel
def _energy(latents: Latents, momenta: Blocks, b: int) -> Lanes:
    log_likelihood = load(latents.log_likelihoods, (b, 0))
    return (
        0.5 * squared_length(momenta, b, squared_length(latents.normals, b, filled(log_likelihood, 0.0)))
        - log_likelihood
    )
