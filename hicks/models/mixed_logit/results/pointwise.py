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
from hicks.models.mixed_logit.results.proposals import Followed, Lengths, Proposals, Sampled
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import (
    Blocks,
    Lanes,
    add_to,
    filled,
    load,
    store,
    zero_blocks,
)
from hicks.numerics.simd.matrices import lower_times
from hicks.numerics.simd.random import fill_normal
from schemas.estimation import Estimation

_CAREFUL_POINTS, _CAREFUL = 128, Lengths(warmup=300, settling=15, averaging=10)
_ROUGH_POINTS, _ROUGH = 24, Lengths(warmup=100, settling=4, averaging=4)
_NARROW, _WIDE = 1.15, 2.0


@inline_kernel
def _distance(centres: Blocks, roots: Blocks, normals: Blocks, b: int, shocks: Blocks) -> Lanes:
    """The squared distance of a block's normals from their centres, in sds. It overwrites the shocks."""
    size = normals.shape[1]
    for r in range(size):
        gap = load(normals, (b, r)) - load(centres, (b, r))
        for c in range(r):
            gap -= load(roots, (b, r * size + c)) * load(shocks, (b, c))
        store(shocks, (b, r), gap / load(roots, (b, r * size + r)))
    return squared_length(shocks, b, filled(load(normals, (b, 0)), 0.0))


@inline_kernel
def _log_proposal(normals: Blocks, b: int, distance: Lanes, log_volume: Lanes) -> Lanes:
    """The mixture's log density at a block's normals, less the population's."""
    size, shared = normals.shape[1], 0.5 * squared_length(normals, b, filled(distance, 0.0)) - log_volume
    narrow = shared - distance * (0.5 / _NARROW**2) - size * math.log(_NARROW)
    wide = shared - distance * (0.5 / _WIDE**2) - size * math.log(_WIDE)
    top = larger(larger(narrow, wide), filled(distance, 0.0))
    return top + log(0.75 * exp(narrow - top) + 0.125 * (exp(wide - top) + exp(0.0 - top)))


@kernel
def _log_weights(
    rng: Generator, panel: Panel, draw: Vector, centres: Blocks, roots: Blocks, points: int
) -> Blocks:
    """The log importance weights, as block x point x lane.

    Of every eight points, six come from a narrow normal and one from a wide one, which covers skewed tails.
    The last comes from the population, which bounds the weights wherever the normals fit badly.
    """
    scratch, parts, size = new_scratch(panel), factored(panel.structure, draw), centres.shape[1]
    spare, result = new_latents(panel.structure, scratch.momenta), zero_blocks(len(centres), points, centres)
    shocks, distances, log_volumes = scratch.momenta, scratch.energies, scratch.thresholds
    for begin in range(0, len(centres), panel.batch):
        count = min(panel.batch, len(centres) - begin)
        trial, own_centres, own_roots = latents_of(spare, 0, count), centres[begin:], roots[begin:]
        for b in range(count):
            store(log_volumes, (b, 0), 0.0)
            for r in range(size):
                add_to(log_volumes, (b, 0), log(load(own_roots, (b, r * size + r))))
        for point in range(points):
            fill_normal(rng, trial.normals)
            if point % 8 == 7:
                for b in range(count):
                    store(distances, (b, 0), _distance(own_centres, own_roots, trial.normals, b, shocks))
            else:
                width = _NARROW if point % 8 else _WIDE
                lower_times(own_roots, trial.normals, shocks)
                for b in range(count):
                    zero = filled(load(shocks, (b, 0)), 0.0)
                    store(distances, (b, 0), width * width * squared_length(trial.normals, b, zero))
                    for r in range(size):
                        store(trial.normals, (b, r), load(own_centres, (b, r)) + width * load(shocks, (b, r)))
            evaluate(panel, parts, begin, trial, scratch)
            for b in range(count):
                proposal = _log_proposal(trial.normals, b, load(distances, (b, 0)), load(log_volumes, (b, 0)))
                store(result, (begin + b, point), load(trial.log_likelihoods, (b, 0)) - proposal)
    return result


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


def _proposals(chains: HierarchicalBayes, draws: Matrix, rng: Generator, is_rough: bool) -> Proposals:
    mean = draws.mean(axis=0)
    if not is_rough:
        return Sampled.about(chains, mean, _CAREFUL, rng)
    followed = Followed(chains, mean, rng)
    return followed if followed.reaches(draws) else Sampled.about(chains, mean, _ROUGH, rng)


def pointwise(problem: LogitProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """Each person's log-likelihood, as draw x person. All draws share their random numbers, so that noise
    does not pass for spread."""
    if not problem.population.random.size:
        plain = objective(problem, Estimation())
        return np.array([plain.evaluate(draw)[0] for draw in draws])
    chains, seed = HierarchicalBayes(problem, is_conditional=True), int(rng.integers(2**62))
    proposals = _proposals(chains, draws, rng, is_rough)
    points = _ROUGH_POINTS if is_rough else _CAREFUL_POINTS
    result, rng = np.empty((len(draws), len(problem.people))), stream(seed)
    beginning = rng.bit_generator.state
    for number, draw in enumerate(draws):
        rng.bit_generator.state = beginning
        centres = proposals.centres(draw, rng)
        logs = _log_weights(rng, chains.panel, draw.copy(), centres, proposals.roots, points)
        result[number] = chains.by_person(_log_means(logs))[:, 0]
    return result
