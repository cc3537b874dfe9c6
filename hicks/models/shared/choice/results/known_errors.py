"""Choices and utility when every error is known, as it is once errors are drawn given the observed
choices."""

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.results.behaviour import Prediction
from hicks.numerics.arrays import Matrix, Tensor


def systematic(tasks: Tasks, utilities: Tensor) -> Matrix:
    """Each row's utility before its error, as row x node."""
    return np.column_stack([tasks.utilities(node) for node in utilities.swapaxes(0, 1)])


def predict_with(errors: Tensor, tasks: Tasks, utilities: Tensor) -> Prediction:
    """Take the best alternative of each task, under task x alternative x node errors."""
    values = systematic(tasks, utilities) + errors[tasks.task, tasks.alternative]
    best = np.maximum.reduceat(values, tasks.starts[:-1])
    surplus = np.add.reduceat(best, tasks.first_tasks[:-1]) / np.diff(tasks.first_tasks)[:, None]
    return Prediction((values == best[tasks.task]).mean(axis=1), surplus)
