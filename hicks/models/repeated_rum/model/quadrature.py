"""F(t) = prod_j Phi(t - mu_j), the distribution of the largest utility, on an evenly spaced grid of t.

Every probability and expectation of the model is an integral over t of something times F. A person's grid
descends from a ceiling in blocks of 16 nodes. Since the nodes are evenly spaced, log Phi(t - mu_j) over a
whole block is one row of a table: a cubic in how far mu_j lies from the row's own value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, log_ndtr

from hicks.numerics.arrays import Indices, Singles
from hicks.numerics.compile import fast_kernel, inline_kernel
from hicks.numerics.simd.lanes import WIDTH, Blocks, Lanes, filled, load, store, total

SPACING = 0.4
BLOCK_SPAN = WIDTH * SPACING
MOST_BLOCKS = 24

_ROW_SPACING = 0.2
_ROWS_PER_BLOCK = round(BLOCK_SPAN / _ROW_SPACING)
_ROW_OF_ZERO = MOST_BLOCKS * _ROWS_PER_BLOCK
_LAST_ROW = _ROW_OF_ZERO + 66
"""Here Phi is 1 at every node, as it is beyond."""
_LOG_CDF, _HAZARD, _ARGUMENT = 0, 4, 8


def _table() -> Blocks:
    """Tabulate cubics for log Phi and lambda, as row x entry x node. The entries are four coefficients for
    each, and then their argument."""
    x = (np.arange(_LAST_ROW + 1)[:, None] - _ROW_OF_ZERO) * _ROW_SPACING - np.arange(WIDTH) * SPACING
    rests = 0.5 * _ROW_SPACING * np.polynomial.chebyshev.chebpts1(4)
    points, interpolate = x[:, None] + rests[:, None], np.linalg.inv(np.vander(rests, increasing=True))
    functions = log_ndtr(points), np.sqrt(2.0 / np.pi) / erfcx(-points / np.sqrt(2.0))
    # Zeros in the far tail keep products clear of subnormal numbers, which some processors are slow with.
    cubics = [interpolate @ values * (x[:, None] < 6.9) for values in functions]
    values = np.concatenate([*cubics, x[:, None]], axis=1)
    padded = np.empty(values.size + WIDTH, dtype=np.float32)
    first = -padded.ctypes.data % 64 // padded.itemsize  # So that no load straddles two cache lines.
    padded[first : first + values.size] = values.ravel()
    return padded[first : first + values.size].reshape(values.shape)


TABLE = _table()


def row_at(depth: float) -> int:
    """The row that `locate` gives, for use outside kernels."""
    return _ROW_OF_ZERO + round(depth / _ROW_SPACING)


def cubics(rows: Indices, blocks: int) -> tuple[Blocks, Blocks]:
    """The coefficients of log Phi and of lambda for means in these rows, as row x power x block x node."""
    entries = TABLE[np.minimum(rows[:, None] - _ROWS_PER_BLOCK * np.arange(blocks), _LAST_ROW)].swapaxes(1, 2)
    return entries[:, _LOG_CDF:_HAZARD].copy(), entries[:, _HAZARD:_ARGUMENT].copy()


@inline_kernel
def locate(depth: float) -> tuple[int, float]:
    """The row for a mean that lies this far below the ceiling, and what is left over."""
    depth = depth if depth < 1e5 else 1e5  # This also keeps NaN from becoming an address.
    row = int(depth * (1.0 / _ROW_SPACING) + 0.5)
    return _ROW_OF_ZERO + row, depth - row * _ROW_SPACING


class Located(NamedTuple):
    """Room for one person's sites: which they are, their rows, and what is left over."""

    sites: NDArray[np.uint32]
    rows: NDArray[np.int32]
    rests: Singles


@inline_kernel
def room_for(sites: int) -> Located:
    return Located(np.empty(sites, np.uint32), np.empty(sites, np.int32), np.empty(sites, np.float32))


@fast_kernel
def locate_sites(gaps: Singles, i: int, depth: float, widest: float, located: Located) -> int:
    """Locate person i's sites, the best of which lies `depth` below the ceiling, and say how many there are.
    Those whose gap is above `widest` are left out."""
    sites, rows, rests = located
    count, limit = np.uint64(0), np.float32(widest)
    for j in range(gaps.shape[1]):
        sites[count], rests[count] = j, gaps[i, j]
        count += np.uint64(not gaps[i, j] > limit)
    for n in range(np.int64(count)):
        rows[n], rests[n] = locate(depth + rests[n])
    return int(np.int64(count))


@inline_kernel
def log_cdf(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    return _cubic(table, row, rest, block, _LOG_CDF)


@inline_kernel
def hazard(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    """The hazard lambda = phi / Phi at a block of nodes. It is the derivative of log Phi."""
    return _cubic(table, row, rest, block, _HAZARD)


@inline_kernel
def _cubic(table: Blocks, row: int, rest: float, block: int, first: int) -> Lanes:
    row = min(row - block * _ROWS_PER_BLOCK, _LAST_ROW)
    result = load(table, (row, first + 2)) + load(table, (row, first + 3)) * rest
    return load(table, (row, first)) + (load(table, (row, first + 1)) + result * rest) * rest


@inline_kernel
def argument(table: Blocks, row: int, rest: float, block: int) -> Lanes:
    """The distance t - mu at a block of nodes."""
    start = (row - block * _ROWS_PER_BLOCK - _ROW_OF_ZERO) * _ROW_SPACING + rest
    return load(table, (_ROW_OF_ZERO, _ARGUMENT)) + start


@inline_kernel
def sites_log_cdf(table: Blocks, located: Located, sites: int, first: int, count: int, out: Blocks) -> int:
    """Write the logarithm of F over so many located sites alone, for the blocks from `first` up to `count`.

    They go two at a time, so `first` must be even. Returns the block after the last that was written.
    """
    _, rows, rests = located
    for block in range(first, count, 2):
        upper = lower = filled(load(table, (0, 0)), 0.0)
        for n in range(sites):
            upper += log_cdf(table, rows[n], rests[n], block)
            lower += log_cdf(table, rows[n], rests[n], block + 1)
        store(out, block, upper)
        store(out, block + 1, lower)
    return count + count % 2


@inline_kernel
def weighted_hazard(table: Blocks, row: int, rest: float, weights: Blocks, count: int) -> float:
    """The sum over nodes of lambda times the weights: their first `count` blocks, which are two or more."""
    result = hazard(table, row, rest, 0) * load(weights, 0)
    result += hazard(table, row, rest, 1) * load(weights, 1)
    for block in range(2, count):
        result += hazard(table, row, rest, block) * load(weights, block)
    return total(result)
