"""The Bayes factor for leaving out site covariates (Abidoye et al. 2010, section 6.2)."""

from collections.abc import Sequence

import numpy as np

from hicks.derived.kinds.bayes_factor import Restriction
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA
from hicks.models.shared.sites.bayes_factor import site_restriction
from schemas.errors import InputError


def bayes_factor(problem: TripProblem, zero: Sequence[str]) -> Restriction:
    if not problem.site_constants:
        raise InputError(
            'This Bayes factor comes from the hierarchy of the site constants. Fit with "site_constants": '
            "true, or compare two fits by their leave-one-out scores."
        )
    count = len(problem.sites.names)
    prior = problem.prior.means[:count], np.diag(problem.prior.precisions[:count])
    return site_restriction(
        problem.sites, lambda draw: (draw[problem.layout.alpha], draw[SIGMA2_ALPHA]), *prior, zero
    )
