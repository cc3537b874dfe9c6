"""The logit probability of a person's sequence of choices, and its gradient, in lanes."""

from typing import NamedTuple

import numpy as np

from hicks.models.choice.tasks import Tasks
from hicks.numerics.arrays import Indices
from hicks.numerics.compile import kernel
from hicks.numerics.lanes import WIDTH, Blocks, add_to, filled, if_above, load, store, zero_blocks
from hicks.numerics.vector_math import exp, log

_TASKS_PER_LOG = 6
_ABSENT = -1e30


class Rejections(NamedTuple):
    """The alternatives that were passed over. With u their utilities less that of the chosen, a choice has
    probability 1 / (1 + sum exp(u)). Arrays have a last axis of lanes where lanes are people."""

    gaps: Blocks
    """Row x coefficient: attributes less those of the chosen."""
    offsets: Blocks
    """Zero, or vastly negative where a lane's person has no such row."""
    starts: Indices
    """The first row of each task."""
    widest: int

    @classmethod
    def of(cls, tasks: Tasks, chosen: Indices) -> "Rejections":
        gaps = np.delete(tasks.attributes - tasks.attributes[chosen[tasks.task]], chosen, axis=0)
        starts = tasks.starts - np.arange(len(tasks) + 1)
        return cls(gaps, np.zeros(len(gaps)), starts, int(np.diff(starts).max()))


def people_in_lanes(tasks: Tasks, chosen: Indices) -> tuple[Rejections, Indices, Indices]:
    """Sixteen people to a block, in single precision; each block's first and end task; each person's lane.

    People of like panel length share a block, so that one long panel pads only its neighbours.
    """
    plain, lengths = Rejections.of(tasks, chosen), np.diff(tasks.first_tasks)
    widths = np.diff(plain.starts)
    order = np.lexsort((np.bincount(tasks.person, widths), lengths))[::-1]
    lane = np.argsort(order)
    firsts = np.concatenate([[0], np.cumsum(lengths[order[::WIDTH]])])
    slot = firsts[lane[tasks.person] // WIDTH] + np.arange(len(tasks)) - tasks.first_tasks[tasks.person]
    slot_widths = np.zeros(firsts[-1], dtype=np.int64)
    np.maximum.at(slot_widths, slot, widths)
    starts = np.concatenate([[0], np.cumsum(slot_widths)])
    rows = np.repeat(starts[slot] - plain.starts[:-1], widths) + np.arange(len(plain.gaps))
    lanes = np.repeat(lane[tasks.person] % WIDTH, widths)
    gaps = zero_blocks(int(starts[-1]), plain.gaps.shape[1], np.zeros((0, 0, WIDTH), dtype=np.float32))
    offsets = zero_blocks(1, len(gaps), gaps)[0]
    offsets[:] = _ABSENT
    gaps[rows, :, lanes], offsets[rows, lanes] = plain.gaps, 0.0
    return Rejections(gaps, offsets, starts, plain.widest), np.column_stack([firsts[:-1], firsts[1:]]), lane


@kernel
def log_likelihoods(
    rejections: Rejections, spans: Indices, utilities: Blocks, heights: Blocks, gradient: Blocks
) -> None:
    """For each block, over the tasks of its span: the log-likelihood, and its gradient in the utilities."""
    gaps, offsets, starts, widest = rejections
    count = gradient.shape[1]
    weights = zero_blocks(1, _TASKS_PER_LOG * widest, utilities)
    for b in range(gradient.shape[0]):
        zero = height = filled(load(utilities, (b, 0)), 0.0)
        for k in range(count):
            store(gradient, (b, k), 0.0)
        for first in range(spans[b, 0], spans[b, 1], _TASKS_PER_LOG):
            last, base = min(first + _TASKS_PER_LOG, spans[b, 1]), starts[first]
            for row in range(base, starts[last]):
                u = load(offsets, row)
                for k in range(count):
                    u += load(gaps, (row, k)) * load(utilities, (b, k))
                store(weights, (0, row - base), u)
            product = zero + 1.0
            for t in range(first, last):
                begin, end, top = starts[t] - base, starts[t + 1] - base, zero
                for i in range(begin, end):
                    u = load(weights, (0, i))
                    top = if_above(top, u, top, u)
                denominator = exp(zero - top)
                for i in range(begin, end):
                    weight = exp(load(weights, (0, i)) - top)
                    store(weights, (0, i), weight)
                    denominator += weight
                reciprocal = 1.0 / denominator
                for i in range(begin, end):
                    store(weights, (0, i), load(weights, (0, i)) * reciprocal)
                product *= denominator
                height -= top
            height -= log(product)
            for k in range(count):
                slope = zero
                for row in range(base, starts[last]):
                    slope -= load(weights, (0, row - base)) * load(gaps, (row, k))
                add_to(gradient, (b, k), slope)
        store(heights, (b, 0), height)
