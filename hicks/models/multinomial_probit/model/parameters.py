"""The population's parameters, followed by the errors' covariance."""

import numpy as np

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.shared.choice.model.parameters import AT_ZERO
from hicks.numerics.arrays import Matrix


def parameters(problem: ProbitProblem, draws: Matrix) -> Matrix:
    tastes, is_last = (
        problem.mixing.values(draws),
        np.array([AT_ZERO in name for name in problem.mixing.names], dtype=bool),
    )
    return np.hstack([tastes[:, ~is_last], problem.errors.values(draws), tastes[:, is_last]])
