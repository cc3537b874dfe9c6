"""The Bayes factor for leaving out site covariates."""

from collections.abc import Sequence

from hicks.derived.kinds.bayes_factor import Restriction
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import split
from hicks.models.shared.sites.bayes_factor import site_restriction
from hicks.numerics.arrays import Vector


def bayes_factor(problem: CountProblem, zero: Sequence[str]) -> Restriction:
    def hierarchy(draw: Vector) -> tuple[Vector, float]:
        pieces = split(problem, draw)
        return pieces.coefficients[:, 0], pieces.variances[0]

    prior = problem.prior
    return site_restriction(problem.site_covariates, hierarchy, prior.site_mean, prior.site_precision, zero)
