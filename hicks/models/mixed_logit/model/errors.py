"""Errors that are nested, or whose scale differs between groups of tasks, and the choice kernel for them.

In group g, utility is beta' x + e / s_g, where e has the generalised extreme value distribution of the nests.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model import nests as nested
from hicks.models.shared.choice.model.nests import (
    Links,
    Memberships,
    Nests,
    link_probabilities,
    link_slopes,
    unpacked,
)
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel, kernel_method
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import Blocks, Lanes, add_to, filled, load, store, zero_blocks


class NestedTasks(NamedTuple):
    """Tasks, with the errors' structure, as kernels read them."""

    attributes: Matrix
    starts: Indices
    links: Links
    memberships: Memberships
    log_scale: Indices
    """The element of a draw that holds each task's, or -1."""
    first: int
    """Where the errors' elements begin in a draw."""


@dataclass(frozen=True)
class Errors:
    """The nests and the groups. A draw ends with the nests' elements, and each later group's log scale."""

    nests: Nests
    groups: list[str]
    first: int

    @property
    def start(self) -> Vector:
        return np.append(self.nests.start, np.zeros(len(self.groups[1:])))

    @property
    def names(self) -> list[str]:
        return self.nests.names + [f"scale[{group}]" for group in self.groups[1:]]

    @property
    def _first_scale(self) -> int:
        return self.first + self.nests.start.size

    def values(self, draws: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            return np.hstack(
                [self.nests.values(draws[:, self.first :]), np.exp(draws[:, self._first_scale :])]
            )

    def of(self, tasks: Tasks, group: Indices) -> NestedTasks:
        """These tasks, each in its group, for the kernels."""
        links = self.nests.links(tasks.starts, tasks.likes[tasks.alternative])
        log_scale = np.where(group > 0, self._first_scale + group - 1, -1)
        return NestedTasks(
            tasks.attributes, tasks.starts, links, self.nests.memberships, log_scale, self.first
        )


@kernel
def scale_of(tasks: NestedTasks, draw: Vector, t: int) -> float:
    return math.exp(draw[tasks.log_scale[t]]) if tasks.log_scale[t] >= 0 else 1.0


@kernel
def scaled_utilities(
    tasks: NestedTasks, t: int, scale: float, utilities: Blocks, b: int, values: Blocks
) -> None:
    """Write each of a task's utilities before its error, times the scale."""
    attributes, first = tasks.attributes, tasks.starts[t]
    for row in range(first, tasks.starts[t + 1]):
        value = filled(load(utilities, (b, 0)), 0.0)
        for k in range(attributes.shape[1]):
            value += attributes[row, k] * load(utilities, (b, k))
        store(values, (0, row - first), scale * value)


@kernel
def gather_slopes(links: Links, t: int, count: int, work: Blocks, slopes: Blocks) -> None:
    """Add the links' slopes up by alternative."""
    begin, end = links.first_links[links.first_runs[t]], links.first_links[links.first_runs[t + 1]]
    for slot in range(count):
        store(slopes, (0, slot), 0.0)
    for i in range(begin, end):
        add_to(slopes, (0, links.slot[i]), load(work, (nested.SLOPE, i - begin)))


@kernel
def _weigh_chosen(links: Links, t: int, slot: int, work: Blocks) -> Lanes:
    """The log probability of one alternative. Each link's WEIGHT becomes its share of that probability."""
    begin, end = links.first_links[links.first_runs[t]], links.first_links[links.first_runs[t + 1]]
    zero, count = filled(load(work, (0, 0)), 0.0), 0
    top, mass = zero - math.inf, zero
    for i in range(end - begin):
        store(work, (nested.WEIGHT, i), 1.0 if links.slot[begin + i] == slot else 0.0)
        if links.slot[begin + i] == slot:
            top, count = larger(top, load(work, (nested.LOG_PROBABILITY, i))), count + 1
    if count == 1:
        return top
    for i in range(end - begin):
        if links.slot[begin + i] == slot:
            store(work, (nested.WEIGHT, i), exp(load(work, (nested.LOG_PROBABILITY, i)) - top))
            mass += load(work, (nested.WEIGHT, i))
    for i in range(end - begin):
        store(work, (nested.WEIGHT, i), load(work, (nested.WEIGHT, i)) / mass)
    return top + log(mass)


@kernel
def _score_nests(
    tasks: NestedTasks, t: int, log_allocations: Vector, work: Blocks, slopes: Blocks, scores: Blocks, b: int
) -> None:
    """Add one task's derivatives in the log lambdas and in the allocations' log odds."""
    links, memberships, first = tasks.links, tasks.memberships, tasks.links.first_runs[t]
    for run in range(first, links.first_runs[t + 1]):
        element = memberships.log_lambda[links.nest[run]]
        if element >= 0:
            add_to(scores, (b, tasks.first + element), load(work, (nested.BY_LOG_LAMBDA, run - first)))
    begin = links.first_links[first]
    for i in range(begin, links.first_links[links.first_runs[t + 1]]):
        element = memberships.allocation[links.membership[i]]
        if element >= 0:
            others = math.exp(log_allocations[links.membership[i]]) * load(slopes, (0, links.slot[i]))
            add_to(scores, (b, tasks.first + element), load(work, (nested.SLOPE, i - begin)) - others)


class NestedKernel(NamedTuple):
    """The choice kernel of `Errors`."""

    tasks: NestedTasks
    chosen: Indices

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
        """Score each span of choices, as `ChoiceKernel` asks."""
        tasks, links = self.tasks, self.tasks.links
        lambdas, log_allocations = unpacked(tasks.memberships, draw[tasks.first :])
        work = zero_blocks(nested.SCRATCH + 2, links.widest, utilities)
        scaled, slopes = work[nested.SCRATCH :], work[nested.SCRATCH + 1 :]
        for b in range(gradient.shape[0]):
            store(values, (b, 0), 0.0)
            for k in range(gradient.shape[1]):
                store(gradient, (b, k), 0.0)
            for p in range(tasks.first, draw.size):
                store(scores, (b, p), 0.0)
            for t in range(spans[b, 0], spans[b, 1]):
                first, count, scale = (
                    tasks.starts[t],
                    tasks.starts[t + 1] - tasks.starts[t],
                    scale_of(tasks, draw, t),
                )
                scaled_utilities(tasks, t, scale, utilities, b, scaled)
                surplus = link_probabilities(links, t, lambdas, log_allocations, scaled, work)
                add_to(values, (b, 0), _weigh_chosen(links, t, self.chosen[t] - first, work))
                link_slopes(links, t, lambdas, filled(surplus, 1.0), work)
                gather_slopes(links, t, count, work, slopes)
                _score_nests(tasks, t, log_allocations, work, slopes, scores, b)
                for slot in range(count):
                    slope = load(slopes, (0, slot))
                    for k in range(gradient.shape[1]):
                        add_to(gradient, (b, k), scale * tasks.attributes[first + slot, k] * slope)
                    if tasks.log_scale[t] >= 0:
                        add_to(scores, (b, tasks.log_scale[t]), slope * load(scaled, (0, slot)))
