"""F(t) = prod_j Phi(t - mu_j), the distribution of the largest utility, on an evenly spaced lattice of t.

Every probability and expectation of the model is an integral over t of something times F. A person's lattice
descends from a ceiling in blocks of 16 nodes. Since the nodes are evenly spaced, log Phi(t - mu_j) over a whole
block is one row of a table, corrected by a short Taylor series for where mu_j falls between rows.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr

from hicks.numerics.arrays import Indices, Singles
from hicks.numerics.compile import inline_kernel
from hicks.numerics.lanes import WIDTH, Blocks, Lanes, filled, load, total, zero_blocks

SPACING = 0.4
BLOCK_SPAN = WIDTH * SPACING
MOST_BLOCKS = 24

_ROW_SPACING = 0.1
_ROWS_PER_BLOCK = round(BLOCK_SPAN / _ROW_SPACING)
_ROW_OF_ZERO = MOST_BLOCKS * _ROWS_PER_BLOCK
_LAST_ROW = _ROW_OF_ZERO + 140
"""Here Phi is 1 at every node, as it is beyond."""
_POINT = 5


def _table() -> Blocks:
    """Row x (log Phi, its first four derivatives, and its argument) x node."""
    x = (np.arange(_LAST_ROW + 1)[:, None] - _ROW_OF_ZERO) * _ROW_SPACING - np.arange(WIDTH) * SPACING
    first = np.sqrt(2.0 / np.pi) / erfcx(-x / np.sqrt(2.0))
    second = -first * (x + first)
    third = -second * (x + first) - first * (1.0 + second)
    fourth = -third * (x + 2.0 * first) - 2.0 * second * (1.0 + second)
    table = zero_blocks(len(x), _POINT + 1)
    # Zeros in the far tail keep products clear of subnormal numbers, which some processors are slow with.
    table[:, :_POINT] = np.stack([log_ndtr(x), first, second, third, fourth], axis=1) * (x < 7.0)[:, None]
    table[:, _POINT] = x
    return table


TABLE = _table()


@inline_kernel
def locate(depth: float) -> tuple[int, float]:
    """The row for a mean that lies this far below the ceiling, and what is left over."""
    depth = depth if depth < 1e5 else 1e5  # This also keeps NaN from becoming an address.
    row = int(depth * (1.0 / _ROW_SPACING) + 0.5)
    return _ROW_OF_ZERO + row, depth - row * _ROW_SPACING


@inline_kernel
def locate_sites(gaps: Singles, i: int, depth: float, rows: Indices, rests: Singles) -> None:
    """Locate person i's sites, the best of which lies `depth` below the ceiling."""
    for j in range(rows.size):
        rows[j], rests[j] = locate(depth + gaps[i, j])


@inline_kernel
def log_cdf(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    return _series(table, row, rest, block, 0)


@inline_kernel
def hazard(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    """lambda = phi / Phi, the derivative of log Phi."""
    return _series(table, row, rest, block, 1)


@inline_kernel
def _series(table: Blocks, row: int, rest: float, block: int, order: int) -> Lanes:
    row = min(row - block * _ROWS_PER_BLOCK, _LAST_ROW)
    step = np.float32(rest)
    series = load(table, (row, order + 2)) + load(table, (row, order + 3)) * (step * np.float32(1.0 / 3.0))
    series = load(table, (row, order + 1)) + series * (step * np.float32(0.5))
    return load(table, (row, order)) + series * step


@inline_kernel
def argument(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    """t - mu."""
    start = (row - block * _ROWS_PER_BLOCK - _ROW_OF_ZERO) * _ROW_SPACING + rest
    return load(table, (_ROW_OF_ZERO, _POINT)) + start


@inline_kernel
def sites_log_cdf(table: Blocks, rows: Indices, rests: Singles, block: int) -> Lanes:
    """log F over the sites alone."""
    result = log_cdf(table, rows[0], rests[0], block)
    for j in range(1, rows.size):
        result += log_cdf(table, rows[j], rests[j], block)
    return result


@inline_kernel
def weighted_hazard(table: Blocks, row: int, rest: float, weights: Blocks, first: int, count: int) -> float:
    """The sum over nodes of lambda times the weights, which begin at block `first` of their array."""
    result = filled(load(weights, first), 0.0)
    for block in range(count):
        result += hazard(table, row, rest, block) * load(weights, first + block)
    return total(result)
