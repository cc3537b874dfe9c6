"""Each task's GHK normals as one point of a small lattice, whose average weight is nearly the probability.

Fold a circle onto (0, 1) by u = 2 |x|, for x between -1/2 and 1/2. Rival j's GHK normal z_j unfolds to
x_j = +-Phi(z_j) / 2, with a random sign, and point k of K is x_j + k g_j / K. Shifts keep the uniform
distribution, so a lattice has the density of its points' average weight, and given the lattice the task is at
each point in proportion to that point's weight. A move may therefore use the average, and then pick a point.
The posterior is exact for any K. The fold makes the weight periodic in x, so that a few points go far.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.multinomial_probit.model.task_blocks import LANES
from hicks.numerics.arrays import Mask, Matrix, Tensor
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.lanes import Blocks
from hicks.numerics.simd.loop_math import loop_cdf, loop_log, tail_quantile

_LEAST_TAIL = 1e-30


class Lattice(NamedTuple):
    """In single precision. The last rival's GHK normal does not enter a weight, so it is left out."""

    tails: Blocks
    """Block x rival x point x lane: Phi(z) where z is negative, and Phi(z) - 1 elsewhere."""
    shares: Blocks
    """Block x point x lane: each point's share of its task's weight, where that was last computed."""


def lattice_through(rng: Generator, ghk_normals: Tensor, points: int) -> Lattice:
    """Each task's lattice, of which these GHK normals are the first point."""
    count, rivals, _ = ghk_normals.shape
    tails = np.empty((count, rivals - 1, points, LANES), dtype=np.float32)
    _fill_tails(ghk_normals, rng.integers(2, size=(count, rivals - 1, LANES), dtype=np.bool_), tails)
    return Lattice(tails, np.zeros((count, points, LANES), dtype=np.float32))


def draw_point(rng: Generator, lattice: Lattice, ghk_normals: Tensor) -> Tensor:
    """The GHK normals of a point of each task's lattice, drawn by its share. `ghk_normals` is the first."""
    drawn = ghk_normals.copy()
    _move_to_points(lattice, rng.random((len(drawn), LANES)), drawn)
    return drawn


@fast_kernel
def _fill_tails(ghk_normals: Tensor, signs: Mask, tails: Blocks) -> None:
    count, rivals, points, _ = tails.shape
    unfolded = np.empty(LANES)
    for block in range(count):
        for j in range(rivals):
            for t in range(LANES):
                unfolded[t] = (0.5 if signs[block, j, t] else -0.5) * loop_cdf(ghk_normals[block, j, t])
            # The fold makes g and K - g the same, so the generators run through the lower half.
            generator = 1 + j % max(points // 2, 1)
            for k in range(points):
                shift, row = k * generator % points / points, tails[block, j, k]
                for t in range(LANES):
                    x = abs(unfolded[t] + shift)
                    u = 2.0 * min(x, abs(1.0 - x))
                    row[t] = max(u, _LEAST_TAIL) if u < 0.5 else min(u - 1.0, -_LEAST_TAIL)


@fast_kernel
def _move_to_points(lattice: Lattice, uniforms: Matrix, ghk_normals: Tensor) -> None:
    tails, shares = lattice
    count, rivals, points, _ = tails.shape
    chosen, own = np.empty(LANES, dtype=np.int64), np.empty(LANES)
    for block in range(count):
        chosen[:], own[:] = 0, 0.0
        for k in range(points - 1, 0, -1):
            for t in range(LANES):
                own[t] += shares[block, k, t]
                chosen[t] += uniforms[block, t] < own[t]
        for j in range(rivals):
            for t in range(LANES):
                own[t] = tails[block, j, chosen[t], t]
            for t in range(LANES):
                z = math.copysign(tail_quantile(loop_log(abs(own[t]))), -own[t])
                ghk_normals[block, j, t] = z if chosen[t] else ghk_normals[block, j, t]
