"""Statistics of choices, for posterior predictive checks."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.plain import Rows
from hicks.models.shared.choice.results.behaviour import Behaviour, Slots, as_slots, simulated_choices
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel

MOST_OF_A_KIND = 20


def choice_statistics(behaviour: Behaviour) -> Statistics:
    """The statistics that `checks` compares with those of simulated choices.

    Any fit should match the shares and average attributes. How often the extremes are chosen tests the
    functional form. In a panel, how much people differ tests the mixing.
    """
    problem = behaviour.problem
    common = np.argsort(-np.bincount(problem.tasks.alternative), kind="stable")[:MOST_OF_A_KIND]
    measure = partial(_statistics, problem, np.sort(common))

    def at_once(draws: Matrix, rng: Generator) -> Matrix:
        return np.column_stack([values for _, values in measure(simulated_choices(behaviour, draws, rng))])

    observed = list(measure(as_slots(problem.tasks, [problem.choices], 1)))
    return Statistics(
        [name for name, _ in observed],
        np.concatenate([value for _, value in observed]),
        lambda draw, rng: at_once(draw[None], rng)[0],
        at_once,
    )


def _statistics(problem: ChoiceProblem, shown: Indices, chosen: Slots) -> Iterator[tuple[str, Vector]]:
    """Each statistic's name, and its value in each data set."""
    tasks, weights, panel = problem.tasks, problem.people.weights, np.diff(problem.tasks.first_tasks)
    names = problem.population.names[: min(problem.population.first_constant, MOST_OF_A_KIND)]
    scales, count = problem.coding.scales[: len(names)], chosen.shape[1]
    shares, sums = np.zeros((len(tasks.alternatives), count)), np.zeros((count, 2 * len(names)))
    _add_chosen(tasks.rows, chosen, weights / (weights @ panel), shares, sums)
    yield from ((f"share choosing {tasks.alternatives[j]}", shares[j]) for j in shown.tolist())
    for k, name in enumerate(names):
        yield f"mean of the chosen {name}, less its task's mean", scales[k] * sums[:, k]
        yield f"share choosing the lowest {name}", sums[:, len(names) + k]
    if panel.max() == 1:
        return
    squares, pairs = _between_people(tasks.rows, tasks.first_tasks, chosen, weights, len(names))
    for name, sds in zip(names, (scales * np.sqrt(squares / weights.sum())).T, strict=True):
        yield f"sd over people of the chosen {name}, less its task's mean", sds
    yield (
        "share of a person's pairs of tasks with the same choice",
        pairs / (weights @ (panel * (panel - 1)) or np.nan),
    )


@kernel
def _means_and_least(listed: Matrix, first: int, end: int, result: Matrix) -> None:
    """Fill in a task's mean of each column, less its first row; and its least value."""
    for k in range(result.shape[1]):
        mean, least = 0.0, listed[first, k]
        for r in range(first + 1, end):
            mean, least = mean + (listed[r, k] - listed[first, k]), min(least, listed[r, k])
        result[0, k], result[1, k] = mean / (end - first), least


@kernel
def _add_chosen(rows: Rows, chosen: Slots, weights: Vector, shares: Matrix, sums: Matrix) -> None:
    """Add the weight of each choice to alternative x data set `shares`. A data set's row of `sums` gets the
    chosen attributes less their task's mean, and then whether each is its task's lowest."""
    listed, starts, width = rows.listed, rows.starts, sums.shape[1] // 2
    task, terms = np.empty((2, width)), np.empty((np.diff(starts).max(), 2 * width))
    worked_out = np.full(len(terms), -1)  # The task that each slot's terms belong to.
    for t in range(len(chosen)):
        first, weight = starts[t], weights[rows.person[t]]
        _means_and_least(listed, first, starts[t + 1], task)
        for d in range(chosen.shape[1]):
            slot = chosen[t, d]
            shares[rows.alternative[first + slot], d] += weight
            for k in range(width if worked_out[slot] < t else 0):
                terms[slot, k] = weight * (listed[first + slot, k] - listed[first, k] - task[0, k])
                terms[slot, width + k] = weight * (listed[first + slot, k] == task[1, k])
            worked_out[slot] = t
            for k in range(2 * width):
                sums[d, k] += terms[slot, k]


@kernel
def _between_people(
    rows: Rows, first_tasks: Indices, chosen: Slots, weights: Vector, width: int
) -> tuple[Matrix, Vector]:
    """By data set, the weighted sum of squares of people's mean margins about their average (West 1979), and
    the weighted number of a person's ordered pairs of tasks with the same choice."""
    listed, starts, count = rows.listed, rows.starts, chosen.shape[1]
    own, means, squares = np.zeros((count, width)), np.zeros((count, width)), np.zeros((count, width))
    pairs, times, task = np.zeros(count), np.zeros((len(rows.dummies.value), count)), np.empty((2, width))
    weighed = 0.0
    for n in range(len(weights)):
        if weights[n] == 0.0:
            continue
        own[:] = 0.0
        for t in range(first_tasks[n], first_tasks[n + 1]):
            _means_and_least(listed, starts[t], starts[t + 1], task)
            for d in range(count):
                r = starts[t] + chosen[t, d]
                pairs[d] += 2.0 * weights[n] * times[rows.alternative[r], d]
                times[rows.alternative[r], d] += 1.0
                for k in range(width):
                    own[d, k] += listed[r, k] - listed[starts[t], k] - task[0, k]
        weighed += weights[n]
        for d in range(count):
            for t in range(first_tasks[n], first_tasks[n + 1]):
                times[rows.alternative[starts[t] + chosen[t, d]], d] = 0.0
            for k in range(width):
                gap = own[d, k] / (first_tasks[n + 1] - first_tasks[n]) - means[d, k]
                means[d, k] += gap * (weights[n] / weighed)
                squares[d, k] += weights[n] * gap * gap * (1.0 - weights[n] / weighed)
    return squares, pairs
