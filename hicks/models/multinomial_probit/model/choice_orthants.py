"""The likelihood of `shared/probit_density.py` for choices, by Mendell-Elston, sixteen orthants at a time.

An orthant holds the gaps of one task, or of a pair of a person's tasks. Its gaps are listed as (task, rival,
chosen alternative), and a lane with fewer gaps than the others is padded.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hicks.models.shared.probit_density import Ordering, stack
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.orthant_lanes import CERTAIN, TAPE_WIDTH, mendell_elston
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, filled, if_above, load, store, zero_blocks

_RUN, _FIRST, _SECOND = range(3)
_TASK, _RIVAL, _CHOSEN = range(3)
# What is kept for each gap. Its side is 1 in the first task, -1 in the second and 0 in padding. Its edge is
# the part of its errors' covariance with any gap of the same task that comes from the chosen alternative.
_SIDE, _EDGE, _LOADINGS = range(3)


EACH, PAIRS, ANY = range(3)
"""What a run of tasks gives: the sum of their log probabilities, the same for its pairs with each task
counted once, or the sum of their probabilities."""


class Terms(NamedTuple):
    """What each run of tasks gives, and its derivatives."""

    values: Vector
    by_utility: Matrix
    by_loading: Tensor
    by_error: Tensor
    """A row for each run, or one for their weighted sum."""


class _Batch(NamedTuple):
    cells: Indices
    """Lane x gap x (task, rival, chosen alternative)."""
    rivals: NDArray[np.uint64]
    """Lane x gap. An unsigned index needs no test of its sign, which matters in the innermost loops."""
    sizes: Indices
    gaps: Blocks
    """Quantity x gap x lane."""


@kernel
def choice_terms(
    utilities: Matrix,
    loadings: Tensor,
    errors: Matrix,
    ordering: Ordering,
    starts: Indices,
    kind: int,
    pooling: Vector,
) -> Terms:
    """What each run of tasks between `starts` gives. Unless `pooling` is empty, the derivatives by the
    errors' covariance are summed over the runs with these weights."""
    runs, width, tastes = starts.size - 1, utilities.shape[1], loadings.shape[2]
    by_error = np.zeros((1 if pooling.size else runs, width, width))
    terms = Terms(np.zeros(runs), np.zeros(utilities.shape), np.zeros(loadings.shape), by_error)
    most, orthants = 2 * width if kind == PAIRS else width, _orthants(starts, kind == PAIRS)
    cells, sizes = np.zeros((WIDTH, most, 3), dtype=np.int64), np.zeros(WIDTH, dtype=np.int64)
    rivals = np.zeros((WIDTH, most), dtype=np.uint64)
    batch = _Batch(cells, rivals, sizes, zero_blocks(_LOADINGS + tastes, most, errors))
    vectors, tape = zero_blocks(3, most, errors), zero_blocks(most, TAPE_WIDTH, errors)
    limits, by_limit, values, weights = vectors[0], vectors[1], vectors[2], np.empty(WIDTH)
    covariance, by_covariance = zero_blocks(most, most, errors), zero_blocks(most, most, errors)
    for first in range(0, len(orthants), WIDTH):
        own, size = orthants[first : first + WIDTH], 0
        for lane in range(len(own)):
            sizes[lane] = stack(ordering, own[lane, _FIRST], own[lane, _SECOND], cells[lane])[1]
            size = max(size, sizes[lane])
        _gather(utilities, loadings, errors, own, batch, size, limits, covariance)
        store(values, 0, mendell_elston(limits, covariance, size, tape, by_limit, by_covariance))
        for lane in range(len(own)):
            run, value = own[lane, _RUN], values[0, lane]
            if kind == ANY:
                weights[lane] = math.exp(value)
                terms.values[run] += weights[lane]
            else:
                weights[lane] = 1.0 / max(starts[run + 1] - starts[run] - 1, 1) if kind == PAIRS else 1.0
                terms.values[run] += weights[lane] * value
        _through_covariance(batch, size, by_covariance, covariance)
        _scatter(own, weights, pooling, batch, by_limit, by_covariance, terms)
    return terms


@kernel
def _orthants(starts: Indices, paired: bool) -> Indices:
    """Each orthant's run and two tasks, which are the same if it has only one."""
    count = 0
    for run in range(starts.size - 1):
        tasks = starts[run + 1] - starts[run]
        count += tasks * (tasks - 1) // 2 if paired and tasks > 1 else tasks
    orthants, count = np.empty((count, 3), dtype=np.int64), 0
    for run in range(starts.size - 1):
        first, last = starts[run], starts[run + 1]
        in_pairs = paired and last - first > 1
        for s in range(first, last):
            for t in range(s + 1 if in_pairs else s, last if in_pairs else s + 1):
                orthants[count, _RUN], orthants[count, _FIRST], orthants[count, _SECOND] = run, s, t
                count += 1
    return orthants


@kernel
def _gather(
    utilities: Matrix,
    loadings: Tensor,
    errors: Matrix,
    orthants: Indices,
    batch: _Batch,
    size: int,
    limits: Blocks,
    covariance: Blocks,
) -> None:
    """Fill the limits and the covariance of the gaps."""
    cells, rivals, sizes, gaps = batch
    tastes = loadings.shape[2]
    for i in range(size):
        store(limits, i, CERTAIN)
        for quantity in range(len(gaps)):
            store(gaps, (quantity, i), 0.0)
    for lane in range(len(orthants)):
        for i in range(sizes[lane]):
            task, rival, chosen = cells[lane, i, _TASK], cells[lane, i, _RIVAL], cells[lane, i, _CHOSEN]
            limits[i, lane] = utilities[task, chosen] - utilities[task, rival]
            gaps[_SIDE, i, lane] = 1.0 if task == orthants[lane, _FIRST] else -1.0
            gaps[_EDGE, i, lane] = 0.5 * errors[chosen, chosen] - errors[rival, chosen]
            for r in range(tastes):
                gaps[_LOADINGS + r, i, lane] = loadings[task, rival, r] - loadings[task, chosen, r]
            rivals[lane, i] = rival
            for j in range(i + 1):
                covariance[j, i, lane] = errors[rival, rivals[lane, j]]
    for i in range(size):
        side, edge = load(gaps, (_SIDE, i)), load(gaps, (_EDGE, i))
        for j in range(i, size):
            entry = load(covariance, (i, j)) + edge + load(gaps, (_EDGE, j))
            entry = if_above(side * load(gaps, (_SIDE, j)), 0.0, entry, 1.0 if i == j else 0.0)
            for r in range(_LOADINGS, _LOADINGS + tastes):
                entry += load(gaps, (r, i)) * load(gaps, (r, j))
            store(covariance, (i, j), entry)


@kernel
def _through_covariance(batch: _Batch, size: int, by_covariance: Blocks, scratch: Blocks) -> None:
    """Replace the gaps' edges and loadings by the derivatives in them, and leave in `by_covariance` only what
    passes to the errors."""
    gaps = batch.gaps
    for r in range(_LOADINGS, len(gaps)):
        for i in range(size):
            store(scratch, (0, i), load(gaps, (r, i)))
            store(gaps, (r, i), 0.0)
        for i in range(size):
            for j in range(i, size):
                add_to(gaps, (r, i), load(by_covariance, (i, j)) * load(scratch, (0, j)))
                add_to(gaps, (r, j), load(by_covariance, (i, j)) * load(scratch, (0, i)))
    for i in range(size):
        store(gaps, (_EDGE, i), 0.0)
    for i in range(size):
        side = load(gaps, (_SIDE, i))
        by_edge = filled(side, 0.0)
        for j in range(i, size):
            slope = if_above(side * load(gaps, (_SIDE, j)), 0.0, load(by_covariance, (i, j)), 0.0)
            store(by_covariance, (i, j), slope)
            add_to(gaps, (_EDGE, j), slope)
            by_edge += slope
        add_to(gaps, (_EDGE, i), by_edge)


@kernel
def _scatter(
    orthants: Indices,
    weights: Vector,
    pooling: Vector,
    batch: _Batch,
    by_limit: Blocks,
    by_covariance: Blocks,
    terms: Terms,
) -> None:
    """The transpose of `_gather`."""
    cells, rivals, sizes, gaps = batch
    _, by_utility, by_loading, by_error = terms
    for lane in range(len(orthants)):
        run, weight = orthants[lane, _RUN], weights[lane]
        row, share = (0, weight * pooling[run]) if pooling.size else (run, weight)
        for i in range(sizes[lane]):
            task, rival, chosen = cells[lane, i, _TASK], cells[lane, i, _RIVAL], cells[lane, i, _CHOSEN]
            by_utility[task, chosen] += weight * by_limit[i, lane]
            by_utility[task, rival] -= weight * by_limit[i, lane]
            by_error[row, chosen, chosen] += 0.5 * share * gaps[_EDGE, i, lane]
            by_error[row, rival, chosen] -= share * gaps[_EDGE, i, lane]
            for r in range(by_loading.shape[2]):
                by_loading[task, rival, r] += weight * gaps[_LOADINGS + r, i, lane]
                by_loading[task, chosen, r] -= weight * gaps[_LOADINGS + r, i, lane]
            for j in range(i + 1):
                by_error[row, rival, rivals[lane, j]] += share * by_covariance[j, i, lane]
