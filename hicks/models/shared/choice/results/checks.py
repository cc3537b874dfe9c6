"""Statistics of choices, for posterior predictive checks."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.weighted import weighted_sd

MOST_OF_A_KIND = 20


def choice_statistics(behaviour: Behaviour) -> Statistics:
    """The statistics that `checks` compares with those of simulated choices.

    Any fit should match the shares and average attributes. How often the extremes are chosen tests the
    functional form. In a panel, how much people differ tests the mixing.
    """
    problem = behaviour.problem
    tasks = problem.tasks
    values = tasks.attributes[:, : min(problem.population.first_constant, MOST_OF_A_KIND)]
    lowest = _lowest(np.ascontiguousarray(values), tasks.starts)
    common = np.argsort(-np.bincount(tasks.alternative), kind="stable")[:MOST_OF_A_KIND]
    measure = partial(_statistics, problem, np.sort(common), tasks.deviations(values), lowest)

    def replicate(draw: Vector, rng: Generator) -> Vector:
        chosen = behaviour.choose(draw, problem.mixing.sample(draw, rng), rng)
        return np.array([value for _, value in measure(chosen)])

    observed = list(measure(problem.choices))
    return Statistics([name for name, _ in observed], np.array([value for _, value in observed]), replicate)


def _statistics(
    problem: ChoiceProblem, shown: Indices, deviations: Matrix, lowest: Mask, chosen: Indices
) -> Iterator[tuple[str, float]]:
    tasks, names = problem.tasks, problem.population.names[: deviations.shape[1]]
    weights = problem.people.weights
    by_task = weights[tasks.person]
    by_task /= by_task.sum()
    shares = np.bincount(tasks.alternative[chosen], by_task, len(tasks.alternatives))
    yield from ((f"share choosing {tasks.alternatives[j]}", shares[j]) for j in shown.tolist())
    scales, (margins, lows) = problem.coding.scales[: len(names)], _sums(deviations, lowest, chosen, by_task)
    for name, margin, low in zip(names, scales * margins, lows, strict=True):
        yield f"mean of the chosen {name}, less its task's mean", float(margin)
        yield f"share choosing the lowest {name}", float(low)
    panel = np.diff(tasks.first_tasks)
    if panel.max() == 1:
        return
    by_person = np.add.reduceat(deviations[chosen] * scales, tasks.first_tasks[:-1]) / panel[:, None]
    for name, column in zip(names, by_person.T, strict=True):
        yield f"sd over people of the chosen {name}, less its task's mean", weighted_sd(column, weights)
    cells = tasks.person * len(tasks.alternatives) + tasks.alternative[chosen]
    cells, counts = np.unique(cells, return_counts=True)
    same = weights[cells // len(tasks.alternatives)] @ (counts * (counts - 1))
    yield (
        "share of a person's pairs of tasks with the same choice",
        float(same / (weights @ (panel * (panel - 1)) or np.nan)),
    )


@kernel
def _lowest(values: Matrix, starts: Indices) -> Mask:
    """Whether each value is the lowest of its column within its task."""
    result = np.empty(values.shape, dtype=np.bool_)
    for t in range(starts.size - 1):
        for k in range(values.shape[1]):
            least = values[starts[t], k]
            for r in range(starts[t] + 1, starts[t + 1]):
                least = min(least, values[r, k])
            for r in range(starts[t], starts[t + 1]):
                result[r, k] = values[r, k] == least
    return result


@kernel
def _sums(deviations: Matrix, lowest: Mask, chosen: Indices, weights: Vector) -> tuple[Vector, Vector]:
    """The weighted sums of the chosen rows of both."""
    margins, lows = np.zeros(deviations.shape[1]), np.zeros(deviations.shape[1])
    for t in range(chosen.size):
        for k in range(margins.size):
            margins[k] += weights[t] * deviations[chosen[t], k]
            lows[k] += weights[t] * lowest[chosen[t], k]
    return margins, lows
