"""Sums and integrals for every site at once, on the one grid of t that demand needs.

The grid stands still against a person's best site, so the sites fall in a few rows of the quadrature's table.
The work over nodes is done once for a row, and a site then costs one cubic.
"""

import numpy as np

from hicks.models.repeated_rum.model import quadrature
from hicks.models.repeated_rum.model.quadrature import SPACING
from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lanes import WIDTH, Blocks, filled, load, store, zero_blocks
from hicks.numerics.simd.loop_math import loop_exp

_BLOCKS, _CEILING = 2, 7.0
NODES = _CEILING - SPACING * np.arange(_BLOCKS * WIDTH)
"""The values of t, measured from a person's best site."""

_FIRST_ROW, _ROWS = quadrature.row_at(_CEILING), 4 * WIDTH
"""In the last row, Phi is 1 at every node."""
_LOG_CDFS, _BY_ROW = quadrature.cubics(_FIRST_ROW + np.arange(_ROWS), _BLOCKS)
"""Row x power x block x node."""
_HAZARDS = np.ascontiguousarray(_BY_ROW.reshape(-1, WIDTH, 4, NODES.size).transpose(0, 3, 2, 1))
"""Block of rows x node x power x row."""


def best_site_cdf(gaps: Singles) -> Matrix:
    """F, the distribution function of the best site's utility, as person x node."""
    return _best_site_cdf(_LOG_CDFS, gaps)


def hazard_integrals(gaps: Singles, weights: Matrix) -> Matrix:
    """The integral over t of each site's lambda times person x node `weights`, as person x site."""
    return _hazard_integrals(_HAZARDS, gaps, (SPACING * weights).astype(np.float32))


@fast_kernel
def _locate(gaps: Singles, i: int, located: quadrature.Located) -> int:
    """Locate person i's sites, counting from the grid's first row, and say how many rows matter."""
    _, rows, rests = located
    needed = 0
    for j in range(gaps.shape[1]):
        row, rests[j] = quadrature.locate(_CEILING + gaps[i, j])
        rows[j] = row = min(max(row - _FIRST_ROW, 0), _ROWS - 1)
        needed = max(needed, row + 1 if row < _ROWS - 1 else 0)
    return needed


@kernel
def _best_site_cdf(table: Blocks, gaps: Singles) -> Matrix:
    people, sites = gaps.shape
    logs, located = np.empty((people, _BLOCKS, WIDTH), dtype=np.float32), quadrature.room_for(sites)
    powers = np.empty((_ROWS, 4), dtype=np.float32)
    for i in range(people):
        needed, powers[:] = _locate(gaps, i, located), 0.0
        for j in range(sites):
            own, rest = np.uint32(located.rows[j]), located.rests[j]
            powers[own, 0] += np.float32(1.0)
            powers[own, 1] += rest
            powers[own, 2] += rest * rest
            powers[own, 3] += rest * rest * rest
        for block in range(_BLOCKS):
            summed = filled(load(table, (0, 0, 0)), 0.0)
            for row in range(needed - 1, -1, -1):
                term = powers[row, 3] * load(table, (row, 3, block))
                term += powers[row, 2] * load(table, (row, 2, block))
                term += powers[row, 1] * load(table, (row, 1, block))
                summed += term + powers[row, 0] * load(table, (row, 0, block))
            store(logs, (i, block), summed)
    return _exponentials(logs.reshape(-1)).reshape(people, -1)


@fast_kernel
def _exponentials(logs: Singles) -> Vector:
    result = np.empty(logs.size)
    for n in range(logs.size):
        result[n] = loop_exp(np.float64(logs[n]))
    return result


@kernel
def _hazard_integrals(table: Blocks, gaps: Singles, weights: Singles) -> Matrix:
    people, sites = gaps.shape
    result, located = np.empty((people, sites)), quadrature.room_for(sites)
    cubics = zero_blocks(4, _ROWS // WIDTH, table[0])
    by_row = cubics.reshape(4, _ROWS)
    for i in range(people):
        for block in range(-(-_locate(gaps, i, located) // WIDTH)):
            c0 = c1 = c2 = c3 = filled(load(cubics, (0, 0)), 0.0)
            for node in range(weights.shape[1]):
                c0 += weights[i, node] * load(table, (block, node, 0))
                c1 += weights[i, node] * load(table, (block, node, 1))
                c2 += weights[i, node] * load(table, (block, node, 2))
                c3 += weights[i, node] * load(table, (block, node, 3))
            store(cubics, (0, block), c0)
            store(cubics, (1, block), c1)
            store(cubics, (2, block), c2)
            store(cubics, (3, block), c3)
        for j in range(sites):
            row, rest = np.uint32(located.rows[j]), np.float64(located.rests[j])
            higher = by_row[2, row] + rest * by_row[3, row]
            result[i, j] = by_row[0, row] + rest * (by_row[1, row] + rest * higher)
    return result
