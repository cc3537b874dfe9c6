"""The Bayes factor for leaving out site covariates."""

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import split
from hicks.models.shared.sites.bayes_factor import site_bayes_factor
from schemas.results import ResultTable


def bayes_factor(problem: CountProblem, posterior: Posterior, query: Query) -> ResultTable:
    pieces, prior = split(problem, posterior.thinned(8000)), problem.prior
    constants, variances = pieces.coefficients[..., 0], pieces.variances[:, 0]
    return site_bayes_factor(
        problem.site_covariates, constants, variances, prior.site_mean, prior.site_precision, query.zero
    )
