"""What a plain logit predicts. Each person has one taste, and constants are looked up by alternative."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.plain import Rows, probabilities_of
from hicks.models.shared.choice.results.behaviour import Prediction, Slots, empty_slots
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, Blocks, filled, if_above, load, store, zero_blocks

_SPARSE = 0.1
"""Where tasks offer less than this share of the alternatives, a sparse product is the quicker."""


def predict(tasks: Tasks, utilities: Tensor) -> Prediction:
    log_sums = np.empty((utilities.shape[1], len(tasks)))
    probabilities = [
        probabilities_of(tasks.utilities(node), tasks.starts, own)
        for node, own in zip(utilities.swapaxes(0, 1), log_sums, strict=True)
    ]
    surplus = np.add.reduceat(log_sums.T, tasks.first_tasks[:-1]) / np.diff(tasks.first_tasks)[:, None]
    return Prediction(
        probabilities[0] if len(probabilities) == 1 else np.mean(probabilities, axis=0), surplus
    )


def add_slopes(tasks: Tasks, weights: Vector, tastes: Matrix, columns: Indices, slopes: Tensor) -> None:
    """Add x_j dP_i / dx_j = x_j beta P_j (1[i = j] - P_i), summed over tasks, to column x i x j."""
    shape = len(tasks), len(tasks.alternatives)

    def grid(values: Vector) -> Matrix | csr_array:
        if len(values) < _SPARSE * shape[0] * shape[1]:
            return csr_array((values, tasks.alternative, tasks.starts), shape)
        return tasks.grid(values)

    probabilities = probabilities_of(tasks.utilities(tastes), tasks.starts, np.empty(len(tasks)))
    by_task = grid(probabilities)
    for own, k in zip(slopes, columns.tolist(), strict=True):
        pushes = grid((weights * tastes[tasks.person, k])[tasks.task] * tasks.listed[:, k] * probabilities)
        own += np.diag(pushes.sum(axis=0)) - by_task.T @ pushes


def choose(tasks: Tasks, covariates: Matrix, loadings: Tensor, rng: Generator) -> Slots:
    """Simulate every task's choice at each draw, given draw x covariate x coefficient `loadings`."""
    count, blocks = len(loadings), -(-len(loadings) // WIDTH)
    padded = np.resize(loadings, (blocks, WIDTH, *loadings.shape[1:]))
    result = empty_slots(tasks, count)
    lanes = np.ascontiguousarray(padded.transpose(2, 0, 3, 1))
    _choose(rng, tasks.rows, covariates, lanes, int(np.diff(tasks.starts).max()), result)
    return result


@kernel
def _choose(
    rng: Generator, rows: Rows, covariates: Matrix, loadings: Blocks, widest: int, result: Slots
) -> None:
    """Lanes are draws, and `loadings` are covariate x block x coefficient x lane."""
    listed, starts, person, alternative, (coefficient, dummy) = rows
    _, blocks, width, _ = loadings.shape
    tastes, masses = zero_blocks(blocks, width, loadings[0]), zero_blocks(1, widest, loadings[0])
    lanes = np.zeros((1, WIDTH))
    zero = filled(load(lanes, 0), 0.0)
    for t in range(person.size):
        first, offered = starts[t], starts[t + 1] - starts[t]
        for b in range(blocks):
            for k in range(width if t == 0 or len(loadings) > 1 else 0):
                taste = zero
                for c in range(len(loadings)):
                    taste += covariates[person[t], c] * load(loadings, (c, b, k))
                store(tastes, (b, k), taste)
            top, mass, slot = zero - np.inf, zero, zero
            for s in range(offered):
                j = alternative[first + s]
                utility = dummy[j] * load(tastes, (b, coefficient[j])) if coefficient[j] >= 0 else zero
                for k in range(listed.shape[1]):
                    utility += listed[first + s, k] * load(tastes, (b, k))
                store(masses, (0, s), utility)
                top = if_above(top, utility, top, utility)
            for s in range(offered):
                mass += exp(load(masses, (0, s)) - top)
                store(masses, (0, s), mass)
            used = min(WIDTH, result.shape[1] - b * WIDTH)
            for lane in range(used):
                lanes[0, lane] = rng.random()
            drawn = load(lanes, 0) * mass
            for s in range(offered - 1):
                slot += if_above(drawn, load(masses, (0, s)), 1.0, zero)
            store(lanes, 0, slot)
            for lane in range(used):
                result[t, b * WIDTH + lane] = lanes[0, lane]
