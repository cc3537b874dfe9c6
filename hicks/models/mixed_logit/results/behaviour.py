"""Logit choices at given tastes: probabilities, log-sums, and how they respond to attributes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.results.behaviour import Prediction
from hicks.models.shared.choice.results.known_errors import systematic
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp, log
from hicks.numerics.simd.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    add_to,
    filled,
    if_above,
    load,
    store,
    total,
    zero_blocks,
)


@kernel
def _task_probabilities(attributes: Matrix, utilities: Blocks, b: int, probabilities: Blocks) -> Lanes:
    """Fills one row of `probabilities` per alternative, and gives the log-sum."""
    zero = filled(load(utilities, (b, 0)), 0.0)
    top, denominator = zero - np.inf, zero
    for j in range(attributes.shape[0]):
        u = zero
        for k in range(attributes.shape[1]):
            u += attributes[j, k] * load(utilities, (b, k))
        store(probabilities, (0, j), u)
        top = if_above(top, u, top, u)
    for j in range(attributes.shape[0]):
        weight = exp(load(probabilities, (0, j)) - top)
        store(probabilities, (0, j), weight)
        denominator += weight
    reciprocal = 1.0 / denominator
    for j in range(attributes.shape[0]):
        store(probabilities, (0, j), load(probabilities, (0, j)) * reciprocal)
    return top + log(denominator)


@kernel
def _predict(
    attributes: Matrix, starts: Indices, person: Indices, widest: int, utilities: Blocks, surplus: Blocks
) -> Vector:
    """Each row's probability, averaged over tastes. Log-sums are added to `surplus`.

    Lanes are taste draws, and each person has a run of blocks.
    """
    blocks = utilities.shape[0] // (person[-1] + 1)
    probabilities, sums = (
        zero_blocks(1, widest, utilities),
        zero_blocks(1, widest, utilities),
    )
    result = np.zeros(attributes.shape[0])
    for t in range(person.size):
        offered = attributes[starts[t] : starts[t + 1]]
        for b in range(person[t] * blocks, (person[t] + 1) * blocks):
            add_to(surplus, (b, 0), _task_probabilities(offered, utilities, b, probabilities))
            for j in range(offered.shape[0]):
                add_to(sums, (0, j), load(probabilities, (0, j)))
        for j in range(offered.shape[0]):
            result[starts[t] + j] = total(load(sums, (0, j))) / (blocks * WIDTH)
            store(sums, (0, j), 0.0)
    return result


@kernel
def _respond(
    attributes: Matrix,
    starts: Indices,
    person: Indices,
    alternative: Indices,
    weights: Vector,
    utilities: Blocks,
    columns: Indices,
    slopes: Tensor,
) -> None:
    """Add up how each probability responds to a proportional change in each attribute.

    x_j dP_i / dx_j = x_j beta P_j (1[i = j] - P_i), averaged over tastes and summed over tasks.
    """
    blocks = utilities.shape[0] // (person[-1] + 1)
    probabilities = zero_blocks(1, slopes.shape[1], utilities)
    for t in range(person.size):
        first, offered = starts[t], attributes[starts[t] : starts[t + 1]]
        for b in range(person[t] * blocks, (person[t] + 1) * blocks):
            _task_probabilities(offered, utilities, b, probabilities)
            for v in range(columns.size):
                for j in range(offered.shape[0]):
                    own, size = alternative[first + j], weights[t] * offered[j, columns[v]] / (blocks * WIDTH)
                    push = size * load(utilities, (b, columns[v])) * load(probabilities, (0, j))
                    slopes[v, own, own] += total(push)
                    for i in range(offered.shape[0]):
                        slopes[v, alternative[first + i], own] -= total(push * load(probabilities, (0, i)))


def _in_lanes(utilities: Tensor) -> Blocks:
    """A lone taste draw fills a block. Any other number of them is a multiple of the lanes."""
    people, count, size = utilities.shape
    repeated = np.broadcast_to(utilities, (people, max(count, WIDTH), size))
    return np.array(repeated.reshape(-1, WIDTH, size).transpose(0, 2, 1), order="C")


@dataclass(frozen=True)
class LogitBehaviour:
    problem: ChoiceProblem

    def predict(self, draw: Vector, tasks: Tasks, utilities: Tensor, seed: int) -> Prediction:
        lanes, widest = _in_lanes(utilities), len(tasks.alternatives)
        surplus = np.zeros((len(lanes), 1, WIDTH))
        probabilities = _predict(tasks.attributes, tasks.starts, tasks.person, widest, lanes, surplus)
        totals = surplus.reshape(len(utilities), -1)[:, : utilities.shape[1]]
        return Prediction(probabilities, totals / np.diff(tasks.first_tasks)[:, None])

    def responses(
        self, draw: Vector, utilities: Tensor, columns: Indices, weights: Vector, seed: int
    ) -> tuple[Vector, Tensor]:
        tasks, width = self.problem.tasks, len(self.problem.tasks.alternatives)
        slopes, rows = np.zeros((len(columns), width, width)), (tasks.attributes, tasks.starts, tasks.person)
        _respond(*rows, tasks.alternative, weights, _in_lanes(utilities), columns, slopes)
        probabilities = self.predict(draw, tasks, utilities, seed).probabilities
        shares = np.bincount(tasks.alternative, probabilities * weights[tasks.task], width)
        return shares.astype(np.float64), slopes

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        tasks = self.problem.tasks
        values = np.einsum("rk,rk->r", tasks.attributes, utilities[tasks.person[tasks.task]])
        values += rng.gumbel(size=len(values))
        is_best = values == np.maximum.reduceat(values, tasks.starts[:-1])[tasks.task]
        return np.maximum.reduceat(np.where(is_best, np.arange(len(values)), 0), tasks.starts[:-1])

    def errors_given_choices(self, draw: Vector, tasks: Tasks, utilities: Tensor, rng: Generator) -> Tensor:
        """The best utility is extreme value about the log-sum whichever wins, and the others lie below it."""
        values, chosen, starts = systematic(tasks, utilities), self.problem.choices, tasks.starts[:-1]
        errors = rng.gumbel(size=(len(tasks), len(tasks.alternatives), utilities.shape[1]))
        own = errors[tasks.task, tasks.alternative]
        best = np.logaddexp.reduceat(values, starts) + own[chosen]
        below = -np.logaddexp(-best[tasks.task], -(values + own))
        below[chosen] = best
        errors[tasks.task, tasks.alternative] = below - values
        return errors

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        return self._chains.condition(draws, count, rng)

    @cached_property
    def _chains(self) -> HierarchicalBayes:
        return HierarchicalBayes(self.problem, is_conditional=True)
