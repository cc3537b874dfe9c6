"""Logit choices at given tastes: probabilities, log-sums, and how they respond to attributes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.model.errors import Errors, NestedTasks
from hicks.models.mixed_logit.results import nested, plain
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.methods.simulated_likelihood import node_log_likelihoods
from hicks.models.shared.choice.model.plain import drawn_rows, probabilities_of
from hicks.models.shared.choice.model.protocols import ChoiceKernel, Segment
from hicks.models.shared.choice.results.behaviour import Prediction, Slots, sampled_tastes
from hicks.models.shared.choice.results.known_errors import systematic
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.quasi_random import shifted_normals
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

_MOST_BATCHES, _CANDIDATES = 32, 64
_ENOUGH = 12.0
"""Resampling stops when nine people in ten have this many effective candidates."""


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


def behaviour_of(problem: LogitProblem) -> "LogitBehaviour":
    if problem.errors is not None:
        return NestedBehaviour(problem, problem.errors)
    return PlainBehaviour(problem) if problem.is_plain else LogitBehaviour(problem)


@dataclass(frozen=True)
class LogitBehaviour:
    problem: LogitProblem

    def predict(self, draw: Vector, tasks: Tasks, utilities: Tensor, seed: int) -> Prediction:
        lanes = _in_lanes(utilities)
        surplus = np.zeros((len(lanes), 1, WIDTH))
        probabilities = self._probabilities(draw, tasks, lanes, surplus)
        totals = surplus.reshape(len(utilities), -1)[:, : utilities.shape[1]]
        return Prediction(probabilities, totals / np.diff(tasks.first_tasks)[:, None])

    def responses(
        self, draw: Vector, utilities: Tensor, columns: Indices, weights: Vector, seed: int
    ) -> tuple[Vector, Tensor]:
        tasks, width = self.problem.tasks, len(self.problem.tasks.alternatives)
        slopes = np.zeros((len(columns), width, width))
        self._add_slopes(draw, weights, utilities, columns, slopes)
        probabilities = self.predict(draw, tasks, utilities, seed).probabilities
        shares = np.bincount(tasks.alternative, probabilities * weights[tasks.task], width)
        return shares.astype(np.float64), slopes

    def _probabilities(self, draw: Vector, tasks: Tasks, lanes: Blocks, surplus: Blocks) -> Vector:
        widest = int(np.diff(tasks.starts).max())
        return _predict(tasks.attributes, tasks.starts, tasks.person, widest, lanes, surplus)

    def _add_slopes(
        self, draw: Vector, weights: Vector, utilities: Tensor, columns: Indices, slopes: Tensor
    ) -> None:
        tasks, lanes = self.problem.tasks, _in_lanes(utilities)
        _respond(
            tasks.attributes, tasks.starts, tasks.person, tasks.alternative, weights, lanes, columns, slopes
        )

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        tasks = self.problem.tasks
        probabilities = probabilities_of(tasks.utilities(utilities), tasks.starts, np.empty(len(tasks)))
        return drawn_rows(probabilities, tasks.starts, rng.random(len(tasks)))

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

    def given_choices(self, draw: Vector, count: int, rng: Generator) -> list[Segment]:
        """Each person's tastes given their choices. Latent classes are exact, by Bayes' rule."""
        if self.problem.classes is None:
            return sampled_tastes(self, draw, count, rng)
        segments = self.problem.mixing.segments(draw, rng)
        utilities = np.concatenate([segment.utilities for segment in segments], axis=1)
        with np.errstate(divide="ignore"):
            priors = np.log([segment.shares for segment in segments])
        shares = softmax(priors + self._log_likelihoods(draw, utilities).T, axis=0)
        return [segment._replace(shares=own) for segment, own in zip(segments, shares, strict=True)]

    def _log_likelihoods(self, draw: Vector, utilities: Tensor) -> Matrix:
        """The log probability of each person's choices at each node."""
        first_tasks, everyone = self.problem.answers.tasks.first_tasks, np.arange(len(utilities))
        return node_log_likelihoods(self._kernel, first_tasks, everyone, draw, utilities)

    @cached_property
    def _kernel(self) -> ChoiceKernel:
        return self.problem.kernel

    @cached_property
    def _chains(self) -> HierarchicalBayes:
        return HierarchicalBayes(self.problem, is_conditional=True)


class PlainBehaviour(LogitBehaviour):
    """The same with one taste a person, which needs no column for a constant."""

    def predict(self, draw: Vector, tasks: Tasks, utilities: Tensor, seed: int) -> Prediction:
        return plain.predict(tasks, utilities)

    def _add_slopes(
        self, draw: Vector, weights: Vector, utilities: Tensor, columns: Indices, slopes: Tensor
    ) -> None:
        plain.add_slopes(self.problem.tasks, weights, utilities[:, 0], columns, slopes)

    def choose_at_each(self, draws: Matrix, rng: Generator) -> Slots:
        problem = self.problem
        return plain.choose(problem.tasks, problem.covariates, problem.population.loadings(draws), rng)


@dataclass(frozen=True)
class NestedBehaviour(LogitBehaviour):
    """The same under errors that are nested or scaled."""

    errors: Errors
    _laid_out: dict[int, tuple[Tasks, NestedTasks]] = field(default_factory=dict)

    def _nested(self, tasks: Tasks) -> NestedTasks:
        """The tasks for the kernels. The first few are kept, since a baseline and a scenario recur."""
        found = self._laid_out.get(id(tasks)) or (tasks, self.errors.of(tasks, self.problem.group))
        if len(self._laid_out) < 3:
            self._laid_out[id(tasks)] = found
        return found[1]

    def _probabilities(self, draw: Vector, tasks: Tasks, lanes: Blocks, surplus: Blocks) -> Vector:
        return nested.predict(self._nested(tasks), tasks.person, np.array(draw), lanes, surplus)

    def _add_slopes(
        self, draw: Vector, weights: Vector, utilities: Tensor, columns: Indices, slopes: Tensor
    ) -> None:
        tasks, lanes = self.problem.tasks, _in_lanes(utilities)
        rows = self._nested(tasks), tasks.person, tasks.alternative
        nested.respond(*rows, np.array(draw), weights, lanes, columns, slopes)

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        tasks = self.problem.tasks
        probabilities = self.predict(draw, tasks, utilities[:, None], 0).probabilities
        return drawn_rows(probabilities, tasks.starts, rng.random(len(tasks)))

    def errors_given_choices(self, draw: Vector, tasks: Tasks, utilities: Tensor, rng: Generator) -> Tensor:
        """An alternative that was not on offer shares its nests' errors, but need not lie below the
        choice."""
        width = len(tasks.alternatives)
        task, alternative = np.divmod(np.arange(len(tasks) * width), width)
        grid = replace(tasks, task=task, alternative=alternative, listed=np.zeros((0, 0)), constants=task[:0])
        values = tasks.grid(systematic(tasks, utilities)).reshape(len(task), -1)
        offered = tasks.grid(np.ones(len(tasks.task))).ravel()
        chosen = np.arange(len(tasks)) * width + tasks.alternative[self.problem.choices]
        laid_out = self.errors.of(grid, self.problem.group)
        errors = nested.errors_given_choices(rng, laid_out, np.array(draw), values, chosen, offered)
        return errors.reshape(len(tasks), width, -1)

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        """Resample the population's tastes in proportion to the probability of each person's choices."""
        problem, population, people = (
            self.problem,
            self.problem.population,
            np.arange(len(self.problem.people)),
        )
        for draw in draws:
            kept, masses = (
                np.zeros((len(people), count, len(population.names))),
                np.full(len(people), -np.inf),
            )
            squares = masses
            for _ in range(_MOST_BATCHES):
                normals = shifted_normals(rng, len(people), _CANDIDATES, population.random.size)
                tastes = population.tastes(draw, problem.covariates, normals)
                logs = self._log_likelihoods(draw, population.marginal_utilities(tastes))
                mass = logsumexp(logs, axis=1)
                masses = np.logaddexp(masses, mass)
                bounds = np.exp(logs - mass[:, None]).cumsum(axis=1)[:, None, :-1]
                picks = (rng.random((len(people), count, 1)) > bounds).sum(axis=2)
                is_replaced = rng.random(picks.shape) < np.exp(mass - masses)[:, None]
                kept[is_replaced] = tastes[people[:, None], picks][is_replaced]
                squares = np.logaddexp(squares, logsumexp(2.0 * logs, axis=1))
                if np.quantile(np.exp(2.0 * masses - squares), 0.1) > _ENOUGH:
                    break
            yield kept
