"""How well each person's trips would be predicted by a fit to everybody else's."""

import numpy as np

from hicks.inference.likelihood.sandwich import sandwich
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.likelihood import log_likelihoods
from hicks.numerics.arrays import Vector

_STEP = 1e-6


def left_out(problem: LogitProblem, estimate: Vector) -> tuple[Vector, Vector]:
    """Each person's log-likelihood at the estimate, and to first order at that without them (Stone 1977)."""
    position, weights = estimate[: problem.layout.constants.stop], problem.people.powers
    logs, scores = log_likelihoods(problem, position)
    gradient = weights @ scores
    moved = [weights @ log_likelihoods(problem, position + step)[1] for step in _STEP * np.eye(len(position))]
    rows = (gradient - np.array(moved)) / _STEP
    inverse = sandwich(0.5 * (rows + rows.T), scores.T * weights @ scores, gradient).inverse_information
    return logs, logs - np.einsum("ip,ip->i", scores @ inverse, scores)
