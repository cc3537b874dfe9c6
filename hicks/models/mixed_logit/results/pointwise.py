"""Each person's log-likelihood with their tastes integrated out, by importance sampling.

Draws from the population would seldom fit a long panel, so they come from around the person's own posterior.
"""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.hb.people import add_correlated, squared_length
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.hb.state import Panel, copy_blocks, evaluate, new_scratch
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.coefficients import score_normals
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp, log
from hicks.numerics.simd.lanes import WIDTH, Blocks, filled, load, store, zero_blocks
from hicks.numerics.simd.random import fill_normal
from schemas.estimation import Estimation

_POINTS = 128
_SWEEPS = 10
_NARROW, _WIDE, _ONE_WIDE_IN = 1.15, 2.0, 8


@kernel
def _log_weights(rng: Generator, panel: Panel, draw: Vector, centres: Blocks, roots: Blocks) -> Blocks:
    """The log importance weights, as block x point x lane. The proposal mixes a narrow normal with a wide
    one, which covers skewed tails."""
    scratch, (blocks, size, _) = new_scratch(panel.structure, centres), centres.shape
    trial, shocks, result = scratch.trial, scratch.momenta, zero_blocks(blocks, _POINTS, centres)
    narrow, wide = (1.0 - 1.0 / _ONE_WIDE_IN) * (_WIDE / _NARROW) ** size, 1.0 / _ONE_WIDE_IN
    for point in range(_POINTS):
        width = _NARROW if point % _ONE_WIDE_IN else _WIDE
        fill_normal(rng, shocks)
        copy_blocks(centres, trial.normals)
        for b in range(blocks):
            add_correlated(roots, shocks, b, filled(load(shocks, (b, 0)), width), trial.normals)
        evaluate(panel, draw, trial, scratch.utilities, scratch.gradient)
        for b in range(blocks):
            weight = load(trial.log_likelihoods, (b, 0)) + size * math.log(_WIDE)
            half = 0.5 * width * width * squared_length(shocks, b, filled(weight, 0.0))
            weight += half / _WIDE**2 - log(wide + narrow * exp(half * (_WIDE**-2.0 - _NARROW**-2.0)))
            for r in range(size):
                weight += log(load(roots, (b, r * size + r)))
            store(result, (b, point), weight - 0.5 * squared_length(trial.normals, b, filled(weight, 0.0)))
    return result


def pointwise(problem: ChoiceProblem, draws: Matrix, rng: Generator) -> Matrix:
    """Each person's log-likelihood, as draw x person. All draws share their random numbers, so that noise
    does not pass for spread."""
    if not problem.population.random.size:
        plain = objective(problem, Estimation())
        return np.array([plain.evaluate(draw)[0] for draw in draws])
    chains, seed = HierarchicalBayes(problem, is_conditional=True), int(rng.integers(2**62))
    state, size = chains.warmed(draws.mean(axis=0), rng, 300), chains.size
    roots = state["roots"].reshape(-1, size, size, WIDTH)
    covariances, scores = np.einsum("bikl,bjkl->bijl", roots, roots), np.zeros_like(state["normals"])
    result = np.empty((len(draws), len(problem.people)))
    for number, draw in enumerate(draws):
        rng, normals, summed_scores = stream(seed), np.zeros_like(scores), np.zeros_like(scores)
        for _ in chains.visit(state, draw, _SWEEPS, rng):
            score_normals(chains.panel.structure, state["draw"], state["normals"], state["slopes"], scores)
            normals += state["normals"]
            summed_scores += scores
        # The gradient averages zero, and cancels most of the chain's noise in the mean.
        centres = (
            np.ascontiguousarray(normals + np.einsum("bijl,bjl->bil", covariances, summed_scores)) / _SWEEPS
        )
        logs = chains.by_person(_log_weights(rng, chains.panel, state["draw"], centres, state["roots"]))
        tops = logs.max(axis=1)
        result[number] = tops + np.log(np.exp(logs - tops[:, None]).mean(axis=1))
    return result
