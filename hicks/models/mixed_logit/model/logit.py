"""The logit probability of a person's sequence of choices, and its gradient, in lanes."""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.compile import inline_kernel, kernel, kernel_method
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    exponent,
    filled,
    if_above,
    is_single,
    load,
    power_of_two,
    prefetch,
    store,
    total,
    zero_blocks,
)

_MANY_ROWS, _FEW_ROWS, _NEAR_BYTES = 36, 12, 16_000
"""Rows are read twice, so many are taken at once only if they fit in half of the first cache."""
_CACHED_BYTES = 8_000_000
"""Gaps that take less stay in the last cache, and asking for them ahead only costs time."""
_ABSENT = -1e30
_ROWS_TO_LAY_OUT = 4096
"""Gaps are formed so many at a time, lest they all be held in double precision."""


class LogitKernel(NamedTuple):
    """The logit's choice kernel, which holds the alternatives that were passed over.

    With u their utilities less that of the chosen, a choice has probability 1 / (1 + sum exp(u)) (Train 2009,
    eq. 3.6). Arrays have a last axis of lanes where lanes are people.
    """

    gaps: Blocks
    """Row x coefficient: attributes less those of the chosen."""
    offsets: Blocks
    """Zero, or vastly negative where a lane's person has no such row."""
    starts: Indices
    """The first row of each task."""
    widest: int

    @classmethod
    def of(cls, tasks: Tasks, chosen: Indices) -> "LogitKernel":
        gaps = np.delete(tasks.attributes - tasks.attributes[chosen[tasks.task]], chosen, axis=0)
        starts = tasks.starts - np.arange(len(tasks) + 1)
        return cls(gaps, np.zeros(len(gaps)), starts, max(int(np.diff(starts).max()), 1))

    @kernel_method
    def score_choices(
        self,
        draw: Vector,
        spans: Indices,
        utilities: Blocks,
        values: Blocks,
        gradient: Blocks,
        scores: Blocks,
    ) -> None:
        """Score each span of choices, as `ChoiceKernel` asks. The logit has no parameters of its own."""
        sequence_log_likelihoods(self, spans, utilities, values, gradient)


def people_in_lanes(tasks: Tasks, chosen: Indices) -> tuple[LogitKernel, Indices, Indices]:
    """Lay the choices out with sixteen people to a block, in single precision.

    Returns the kernel, each block's first and end task, and each person's lane.

    People of like panel length share a block, so that one long panel pads only its neighbours.
    """
    lengths, widths = np.diff(tasks.first_tasks), np.diff(tasks.starts) - 1
    rivals = np.delete(np.arange(tasks.starts[-1]), chosen)
    order = np.lexsort((np.bincount(tasks.person, widths), lengths))[::-1]
    lane = np.argsort(order)
    firsts = np.concatenate([[0], np.cumsum(lengths[order[::WIDTH]])])
    slot = firsts[lane[tasks.person] // WIDTH] + np.arange(len(tasks)) - tasks.first_tasks[tasks.person]
    slot_widths = np.zeros(firsts[-1], dtype=np.int64)
    np.maximum.at(slot_widths, slot, widths)
    starts = np.concatenate([[0], np.cumsum(slot_widths)])
    rows = np.repeat(starts[slot] - (np.cumsum(widths) - widths), widths) + np.arange(len(rivals))
    lanes, taken = np.repeat(lane[tasks.person] % WIDTH, widths), np.repeat(chosen, widths)
    attributes = tasks.attributes
    gaps = zero_blocks(int(starts[-1]), attributes.shape[1], np.zeros((0, 0, WIDTH), dtype=np.float32))
    offsets = zero_blocks(1, len(gaps), gaps)[0]
    offsets[:] = _ABSENT
    offsets[rows, lanes] = 0.0
    for first in range(0, len(rivals), _ROWS_TO_LAY_OUT):
        part = slice(first, first + _ROWS_TO_LAY_OUT)
        gaps[rows[part], :, lanes[part]] = attributes[rivals[part]] - attributes[taken[part]]
    logit = LogitKernel(gaps, offsets, starts, max(int(widths.max()), 1))
    return logit, np.column_stack([firsts[:-1], firsts[1:]]), lane


@inline_kernel
def _relative_utilities(
    gaps: Blocks, offsets: Blocks, utilities: Blocks, b: int, begin: int, end: int, result: Blocks
) -> Lanes:
    """Write the utilities of rows `begin` to `end - 1` less the chosen one's, and give the largest or
    zero.

    Rows are taken four at a time, so that their sums overlap.
    """
    top = filled(load(utilities, (b, 0)), 0.0)
    for r0 in range(begin, end, 4):
        r1, r2, r3 = min(r0 + 1, end - 1), min(r0 + 2, end - 1), min(r0 + 3, end - 1)
        u0, u1, u2, u3 = load(offsets, r0), load(offsets, r1), load(offsets, r2), load(offsets, r3)
        for k in range(gaps.shape[1]):
            utility = load(utilities, (b, k))
            u0 += load(gaps, (r0, k)) * utility
            u1 += load(gaps, (r1, k)) * utility
            u2 += load(gaps, (r2, k)) * utility
            u3 += load(gaps, (r3, k)) * utility
        store(result, (0, r0 - begin), u0)
        store(result, (0, r1 - begin), u1)
        store(result, (0, r2 - begin), u2)
        store(result, (0, r3 - begin), u3)
        top = larger(top, larger(larger(u0, u1), larger(u2, u3)))
    return top


@inline_kernel
def _exponentiate(weights: Blocks, count: int, gaps: Blocks, following: int) -> None:
    """Take the exponential of so many rows. Memory is idle meanwhile, so it brings as many rows of the gaps,
    from row `following` on."""
    ahead = gaps.shape[1] if gaps.nbytes > _CACHED_BYTES else 0
    for i in range(count):
        for k in range(ahead):
            prefetch(gaps, (following + i, k))
        store(weights, (0, i), exp(load(weights, (0, i))))


@inline_kernel
def _subtract_expected_gaps(
    gaps: Blocks, probabilities: Blocks, begin: int, end: int, gradient: Blocks, b: int
) -> None:
    """Subtract the probability-weighted attribute gaps from the gradient, three coefficients at a time so
    that their sums overlap."""
    last = gradient.shape[1] - 1
    for k0 in range(0, last + 1, 3):
        k1, k2 = min(k0 + 1, last), min(k0 + 2, last)
        g0, g1, g2 = load(gradient, (b, k0)), load(gradient, (b, k1)), load(gradient, (b, k2))
        for row in range(begin, end):
            probability = load(probabilities, (0, row - begin))
            g0 -= probability * load(gaps, (row, k0))
            g1 -= probability * load(gaps, (row, k1))
            g2 -= probability * load(gaps, (row, k2))
        store(gradient, (b, k0), g0)
        store(gradient, (b, k1), g1)
        store(gradient, (b, k2), g2)


@kernel
def sequence_log_likelihoods(
    logit: LogitKernel, spans: Indices, utilities: Blocks, log_likelihoods: Blocks, gradient: Blocks
) -> None:
    """Write the log probability of each lane's sequence of choices, and its gradient in the marginal
    utilities.

    This is the logarithm of L(y_n | beta) in Train (2009, 12.6), over the tasks of each block's span.

    Denominators are multiplied up, their powers of two set aside, so that a sequence takes one logarithm.
    """
    gaps, offsets, starts, widest = logit
    rows = _MANY_ROWS if _MANY_ROWS * gaps.strides[0] <= _NEAR_BYTES else _FEW_ROWS
    run = max(1, rows // widest)
    weights = zero_blocks(1, run * widest, utilities)
    for b in range(gradient.shape[0]):
        zero = shifts = powers = filled(load(utilities, (b, 0)), 0.0)
        product, safe = zero + 1.0, 50.0 if is_single(zero) else 500.0
        for k in range(gradient.shape[1]):
            store(gradient, (b, k), 0.0)
        for first in range(spans[b, 0], spans[b, 1], run):
            last, base = min(first + run, spans[b, 1]), starts[first]
            largest = _relative_utilities(gaps, offsets, utilities, b, base, starts[last], weights)
            could_overflow = total(if_above(largest, safe, 1.0, 0.0)) > 0.0
            if not could_overflow:
                _exponentiate(weights, starts[last] - base, gaps, starts[last])
            for t in range(first, last):
                begin, end, top, denominator = starts[t] - base, starts[t + 1] - base, zero, zero + 1.0
                if could_overflow:
                    for i in range(begin, end):
                        top = larger(top, load(weights, (0, i)))
                    denominator, shifts = exp(zero - top), shifts + top
                    for i in range(begin, end):
                        store(weights, (0, i), exp(load(weights, (0, i)) - top))
                for i in range(begin, end):
                    denominator += load(weights, (0, i))
                reciprocal = 1.0 / denominator
                for i in range(begin, end):
                    store(weights, (0, i), load(weights, (0, i)) * reciprocal)
                power = exponent(product * denominator)
                product, powers = product * denominator * power_of_two(zero - power), powers + power
            _subtract_expected_gaps(gaps, weights, base, starts[last], gradient, b)
        store(log_likelihoods, (b, 0), zero - shifts - math.log(2.0) * powers - log(product))
