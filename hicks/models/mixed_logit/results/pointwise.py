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
from hicks.models.mixed_logit.methods.hb.state import Panel, latents_of, new_latents, new_scratch
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.shared.choice.model.coefficients import score_normals
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, log
from hicks.numerics.simd.lanes import WIDTH, Blocks, Lanes, filled, if_above, load, store, zero_blocks
from hicks.numerics.simd.matrices import lower_times
from hicks.numerics.simd.random import fill_normal
from schemas.estimation import Estimation

_CAREFUL, _ROUGH = (128, 16, 10, 300), (24, 5, 4, 100)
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
    covariances, scores = np.einsum("bikl,bjkl->bijl", roots, roots), np.zeros_like(state["normals"])
    reach = 1.5 * np.sqrt(np.einsum("biil->bil", covariances))
    result = np.empty((len(draws), len(problem.people)))
    for number, draw in enumerate(draws):
        rng, normals, summed_scores = stream(seed), np.zeros_like(scores), np.zeros_like(scores)
        for _ in chains.visit(state, draw, sweeps, rng, settling):
            score_normals(chains.panel.structure, state["draw"], state["normals"], state["slopes"], scores)
            normals += state["normals"]
            summed_scores += scores
        # The gradient averages zero, and cancels most of the chain's noise in the mean. A steep one would
        # overshoot.
        correction = np.einsum("bijl,bjl->bil", covariances, summed_scores) / sweeps
        centres = np.ascontiguousarray(normals / sweeps + np.clip(correction, -reach, reach))
        logs = chains.by_person(
            _log_weights(rng, chains.panel, state["draw"], centres, state["roots"], points)
        )
        tops = logs.max(axis=1)
        result[number] = tops + np.log(np.exp(logs - tops[:, None]).mean(axis=1))
    return result
