"""Choice probabilities under a full covariance, by quasi-random draws of the errors."""

import numpy as np

from hicks.models.multinomial_probit.model.errors import unexplained_parts
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.quasi_random import shifted_normals
from hicks.numerics.simd.loop_math import DENSITY_AT_ZERO, loop_exp

_POOL = 2**13
_FEWEST_DRAWS = 64
_DRAWS_IN_ALL = 2**19


def predict(tasks: Tasks, utilities: Tensor, loadings: Matrix, seed: int) -> tuple[Vector, Matrix]:
    """Each row's probability, and task x taste draw expected maximum utility."""
    errors, count = _errors(tasks, utilities, loadings, seed)
    return _frequencies(
        tasks.starts, tasks.person, tasks.alternative, tasks.attributes, utilities, errors, count
    )


def responses(
    tasks: Tasks, utilities: Tensor, loadings: Matrix, columns: Indices, weights: Vector, seed: int
) -> Tensor:
    """The weighted sum of each probability's response to an attribute, as column x alternative x other."""
    unexplained = unexplained_parts(loadings)
    both, count = _errors(tasks, utilities, np.vstack([loadings, loadings - unexplained]), seed)
    errors, expected = np.split(both, 2)
    result = np.zeros((len(columns), len(loadings), len(loadings)))
    arrays = tasks.starts, tasks.person, tasks.alternative, tasks.attributes, utilities
    sds = np.linalg.norm(unexplained, axis=1)
    _add_responses(*arrays, errors, expected, sds, count, columns, weights, result)
    return result


def _errors(tasks: Tasks, utilities: Tensor, loadings: Matrix, seed: int) -> tuple[Matrix, int]:
    """A pool of errors, alternative x draw, and how many consecutive ones each task and taste takes."""
    normals = shifted_normals(np.random.default_rng(seed), 1, _POOL, loadings.shape[1])[0]
    wanted = max(_DRAWS_IN_ALL // (len(tasks) * utilities.shape[1]), _FEWEST_DRAWS)
    return loadings @ normals.T, min(1 << (wanted - 1).bit_length(), _POOL)


@fast_kernel
def systematic_utilities(attributes: Matrix, tastes: Vector, values: Vector) -> None:
    for j in range(len(attributes)):
        total = 0.0
        for k in range(tastes.size):
            total += attributes[j, k] * tastes[k]
        values[j] = total


@fast_kernel
def _frequencies(
    starts: Indices,
    person: Indices,
    alternative: Indices,
    attributes: Matrix,
    utilities: Tensor,
    errors: Matrix,
    count: int,
) -> tuple[Vector, Matrix]:
    """Count how often each row has the highest utility, and average that utility."""
    tastes = utilities.shape[1]
    probabilities, surplus = np.zeros(len(alternative)), np.empty((len(person), tastes))
    values, best = np.empty(len(errors)), np.empty(count)
    for task in range(len(person)):
        first, stop = starts[task], starts[task + 1]
        for s in range(tastes):
            systematic_utilities(attributes[first:stop], utilities[person[task], s], values)
            start = (task * tastes + s) * count % errors.shape[1]
            best[:] = -np.inf
            for row in range(first, stop):
                value, own = values[row - first], errors[alternative[row], start : start + count]
                for r in range(count):
                    best[r] = value + own[r] if value + own[r] > best[r] else best[r]
            for row in range(first, stop):
                value, own, wins = values[row - first], errors[alternative[row], start : start + count], 0
                for r in range(count):
                    wins += value + own[r] >= best[r]
                probabilities[row] += wins / (count * tastes)
            total = 0.0
            for r in range(count):
                total += best[r]
            surplus[task, s] = total / count
    return probabilities, surplus


@fast_kernel
def _add_responses(
    starts: Indices,
    person: Indices,
    alternative: Indices,
    attributes: Matrix,
    utilities: Tensor,
    errors: Matrix,
    expected: Matrix,
    sds: Vector,
    count: int,
    columns: Indices,
    weights: Vector,
    result: Tensor,
) -> None:
    """Add up how each probability responds to each rival's attributes.

    As j's utility rises, i loses to it at the rate of j's conditional density at i's utility, in the draws
    where i is the best of the others. That is smooth, where a difference of frequencies is all noise.
    """
    tastes = utilities.shape[1]
    values, densities = np.empty(len(errors)), np.empty(count)
    best, winner = np.empty(count), np.empty(count, dtype=np.int64)
    for task in range(len(person)):
        first, stop = starts[task], starts[task + 1]
        for s in range(tastes):
            taste = utilities[person[task], s]
            systematic_utilities(attributes[first:stop], taste, values)
            start = (task * tastes + s) * count % errors.shape[1]
            for row in range(first, stop):
                j = alternative[row]
                best[:] = -np.inf
                for rival in range(first, stop):
                    if rival != row:
                        value, own = values[rival - first], errors[alternative[rival], start : start + count]
                        for r in range(count):
                            winner[r] = rival if value + own[r] > best[r] else winner[r]
                            best[r] = value + own[r] if value + own[r] > best[r] else best[r]
                value, own, scale = values[row - first], expected[j, start : start + count], 1.0 / sds[j]
                for r in range(count):
                    z = (best[r] - value - own[r]) * scale
                    densities[r] = loop_exp(-0.5 * z * z)
                for rival in range(first, stop):
                    if rival != row:
                        rate = 0.0
                        for r in range(count):
                            rate += densities[r] if winner[r] == rival else 0.0
                        rate *= weights[task] * DENSITY_AT_ZERO * scale / (count * tastes)
                        for c in range(len(columns)):
                            flow = rate * taste[columns[c]] * attributes[row, columns[c]]
                            result[c, alternative[rival], j] -= flow
                            result[c, j, j] += flow
