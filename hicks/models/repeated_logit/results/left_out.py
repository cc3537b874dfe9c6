"""How well each person's trips would be predicted by a fit to everybody else's."""

import numpy as np

from hicks.inference.likelihood.sandwich import sandwich
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.information import information
from hicks.models.repeated_logit.model.likelihood import log_likelihoods
from hicks.numerics.arrays import Vector


def left_out(problem: LogitProblem, estimate: Vector) -> tuple[Vector, Vector]:
    """Each person's log-likelihood at the estimate, and to first order at that without them (Stone 1977)."""
    position, weights = estimate[: problem.layout.constants.stop], problem.people.powers
    logs, scores = log_likelihoods(problem, position)
    found = sandwich(information(problem, position), scores.T * weights @ scores, weights @ scores)
    return logs, logs - np.einsum("ip,ip->i", scores @ found.inverse_information, scores)
