"""Each person's log-likelihood with their tastes integrated out, by importance sampling.

Draws from the population would seldom fit a long panel, so they come from around the person's own posterior.
"""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.mixed_logit.methods.hb.likelihood import evaluate, factored, squared_length
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, latents_of, new_latents, new_scratch
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.shared.choice.model.coefficients import Structure, score_normals
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    filled,
    if_above,
    load,
    square_root,
    store,
    zero_blocks,
)
from hicks.numerics.simd.matrices import lower_times, times
from hicks.numerics.simd.random import fill_normal
from schemas.estimation import Estimation

_CAREFUL, _ROUGH = (128, 15, 10, 300), (24, 4, 4, 100)
"""Points per person; at each draw, sweeps that settle and sweeps that find the centre; sweeps of warm-up."""
_NARROW, _WIDE = 1.15, 2.0


@inline_kernel
def _log_proposal(centres: Blocks, roots: Blocks, normals: Blocks, b: int, shocks: Blocks) -> Lanes:
    """The mixture's log density at a block's normals, less the population's. It overwrites the shocks."""
    size, zero = normals.shape[1], filled(load(normals, (b, 0)), 0.0)
    shared = 0.5 * squared_length(normals, b, zero)
    for r in range(size):
        gap = load(normals, (b, r)) - load(centres, (b, r))
        for c in range(r):
            gap -= load(roots, (b, r * size + c)) * load(shocks, (b, c))
        store(shocks, (b, r), gap / load(roots, (b, r * size + r)))
        shared -= log(load(roots, (b, r * size + r)))
    half = 0.5 * squared_length(shocks, b, zero)
    narrow = shared - half / _NARROW**2 - size * math.log(_NARROW)
    wide = shared - half / _WIDE**2 - size * math.log(_WIDE)
    top = if_above(narrow, wide, narrow, wide)
    top = if_above(top, 0.0, top, 0.0)
    return top + log(0.75 * exp(narrow - top) + 0.125 * (exp(wide - top) + exp(0.0 - top)))


@kernel
def _log_weights(
    rng: Generator, panel: Panel, draw: Vector, centres: Blocks, roots: Blocks, points: int
) -> Blocks:
    """The log importance weights, as block x point x lane.

    Of every eight points, six come from a narrow normal and one from a wide one, which covers skewed tails.
    The last comes from the population, which bounds the weights wherever the normals fit badly.
    """
    scratch, parts = new_scratch(panel), factored(panel.structure, draw)
    spare, result = new_latents(panel.structure, scratch.momenta), zero_blocks(len(centres), points, centres)
    for begin in range(0, len(centres), panel.batch):
        end = min(begin + panel.batch, len(centres))
        trial, shocks = latents_of(spare, 0, end - begin), scratch.momenta
        own_centres, own_roots = centres[begin:end], roots[begin:end]
        for point in range(points):
            fill_normal(rng, trial.normals)
            if point % 8 != 7:
                width = _NARROW if point % 8 else _WIDE
                lower_times(own_roots, trial.normals, shocks)
                for b in range(end - begin):
                    for r in range(shocks.shape[1]):
                        store(trial.normals, (b, r), load(own_centres, (b, r)) + width * load(shocks, (b, r)))
            evaluate(panel, parts, begin, trial, scratch)
            for b in range(end - begin):
                proposal = _log_proposal(own_centres, own_roots, trial.normals, b, shocks)
                store(result, (begin + b, point), load(trial.log_likelihoods, (b, 0)) - proposal)
    return result


@kernel
def _centres(structure: Structure, draw: Vector, totals: Latents, sweeps: int, covariances: Blocks) -> Blocks:
    """Each person's mean normals, from their totals over some sweeps.

    The gradient averages zero, and cancels most of the chain's noise in the mean. A steep one would
    overshoot.
    """
    count, size = totals.normals.shape[:2]
    scores, centres = zero_blocks(count, size, covariances), zero_blocks(count, size, covariances)
    score_normals(structure, draw, totals.normals, totals.slopes, scores)
    times(covariances, np.bool_(False), scores, centres)
    for b in range(count):
        for r in range(size):
            reach = 1.5 * square_root(load(covariances, (b, r * size + r)))
            shift = load(centres, (b, r)) / sweeps
            shift = if_above(shift, reach, reach, larger(shift, 0.0 - reach))
            store(centres, (b, r), load(totals.normals, (b, r)) / sweeps + shift)
    return centres


@kernel
def _log_means(logs: Blocks) -> Blocks:
    """The log of the mean of the exponentials of each block's rows."""
    result, points = zero_blocks(len(logs), 1, logs), logs.shape[1]
    for b in range(len(logs)):
        top = load(logs, (b, 0))
        for point in range(1, points):
            top = larger(load(logs, (b, point)), top)
        whole = filled(top, 0.0)
        for point in range(points):
            whole += exp(load(logs, (b, point)) - top)
        store(result, (b, 0), top + log(whole / points))
    return result


def pointwise(problem: LogitProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """Each person's log-likelihood, as draw x person. All draws share their random numbers, so that noise
    does not pass for spread."""
    if not problem.population.random.size:
        plain = objective(problem, Estimation())
        return np.array([plain.evaluate(draw)[0] for draw in draws])
    chains, seed = HierarchicalBayes(problem, is_conditional=True), int(rng.integers(2**62))
    points, settling, sweeps, warmup = _ROUGH if is_rough else _CAREFUL
    state, size = chains.warmed(draws.mean(axis=0), rng, warmup), chains.size
    roots = state["roots"].reshape(-1, size, size, WIDTH)
    covariances = np.einsum("bikl,bjkl->bijl", roots, roots).reshape(state["roots"].shape)
    result, rng = np.empty((len(draws), len(problem.people))), stream(seed)
    beginning = rng.bit_generator.state
    for number, draw in enumerate(draws):
        rng.bit_generator.state = beginning
        totals = chains.summed(state, draw, sweeps, rng, settling)
        centres = _centres(chains.panel.structure, state["draw"], totals, sweeps, covariances)
        logs = _log_weights(rng, chains.panel, state["draw"], centres, state["roots"], points)
        result[number] = chains.by_person(_log_means(logs))[:, 0]
    return result
