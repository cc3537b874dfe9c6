"""Each person's likelihood, a normal probability of a box, by the GHK simulator."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.ordinal import FAR
from hicks.models.count_system.model.parameters import correlation_matrix, cut_table, mean_index, split
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.linear import cholesky
from hicks.numerics.quasi_random import sobol_cells
from hicks.numerics.simd.loop_math import loop_cdf, loop_log, loop_quantile

POINTS, ROUGH_POINTS = 32, 16


def pointwise(problem: CountProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """Each person's log-likelihood, as draw x person.

    Every draw uses the same points, so that simulation error does not pass for posterior variation.
    """
    observed, sites = problem.observed, len(problem.sites)
    points = np.ascontiguousarray(sobol_cells(ROUGH_POINTS if is_rough else POINTS, sites).T / 2.0**16)
    shifts = rng.random((len(problem.people), sites))

    def box(draw: Vector) -> tuple[Matrix, Matrix]:
        pieces = split(problem, draw)
        cuts, index = cut_table(problem, pieces.free_cuts), mean_index(problem, pieces.coefficients)
        lower, upper = (
            np.ascontiguousarray(np.clip(np.take_along_axis(cuts, places, axis=1) - index, -FAR, FAR).T)
            for places in (observed.below, observed.above)
        )
        return lower, upper

    # The simulator is most accurate when the least likely counts come first.
    lower, upper = box(draws.mean(axis=0))
    order = np.argsort(ndtr(upper) - ndtr(lower), axis=1, kind="stable")
    values = np.empty((len(draws), len(problem.people)))
    for draw, row in zip(draws, values, strict=True):
        correlation = correlation_matrix(problem, split(problem, draw).correlations)
        _simulate(*box(draw), correlation, order, points, shifts, row)
    return values


@fast_kernel
def _simulate(
    lower: Matrix,
    upper: Matrix,
    correlation: Matrix,
    order: Indices,
    points: Matrix,
    shifts: Matrix,
    out: Vector,
) -> None:
    """Write each person's log probability of the box between `lower` and `upper`, averaged over the
    points."""
    sites, count = points.shape
    permuted, normals = np.empty((sites, sites)), np.empty((sites, count))
    means, logs = np.empty(count), np.empty(count)
    for i in range(out.size):
        for j in range(sites):
            for k in range(j + 1):
                permuted[j, k] = correlation[order[i, j], order[i, k]]
        root = cholesky(permuted)
        logs.fill(0.0)
        for j in range(sites):
            means.fill(0.0)
            for k in range(j):
                loading = root[j, k]
                for r in range(count):
                    means[r] += loading * normals[k, r]
            low, high = lower[i, order[i, j]], upper[i, order[i, j]]
            _place(low, high, root[j, j], means, points[j], shifts[i, j], normals[j], logs)
        top, total = logs.max(), 0.0
        for r in range(count):
            total += math.exp(logs[r] - top)
        out[i] = top + math.log(total / count)


@fast_kernel
def _place(
    low: float,
    high: float,
    sd: float,
    means: Vector,
    points: Vector,
    shift: float,
    normals: Vector,
    logs: Vector,
) -> None:
    """Put each point's normal inside its interval, and add the interval's log probability to `logs`."""
    for r in range(means.size):
        a, b = (low - means[r]) / sd, (high - means[r]) / sd
        flipped = a + b > 0.0  # An interval is measured in the nearer tail.
        rank = points[r] + shift
        rank = rank - 1.0 if rank >= 1.0 else rank
        before = loop_cdf(-b if flipped else a)
        mass = max(loop_cdf(-a if flipped else b) - before, 1e-280)
        normal = loop_quantile(min(before + mass * (1.0 - rank if flipped else rank), 1.0 - 1e-15))
        normals[r] = -normal if flipped else normal
        logs[r] += loop_log(mass)
