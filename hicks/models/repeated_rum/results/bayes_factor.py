"""The Bayes factor for leaving out site covariates (Abidoye et al. 2010, section 6.2)."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA
from hicks.models.shared.sites.bayes_factor import site_bayes_factor
from schemas.errors import InputError
from schemas.results import ResultTable


def bayes_factor(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    if not problem.site_constants:
        raise InputError(
            'This Bayes factor comes from the hierarchy of the site constants. Fit with "site_constants": '
            "true, or compare two fits by their leave-one-out scores."
        )
    draws, count = posterior.thinned(20_000), len(problem.sites.names)
    prior = problem.prior.means[:count], np.diag(problem.prior.precisions[:count])
    return site_bayes_factor(
        problem.sites, draws[:, problem.layout.alpha], draws[:, SIGMA2_ALPHA], *prior, query.zero
    )
