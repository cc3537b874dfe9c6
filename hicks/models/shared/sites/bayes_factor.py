"""The Bayes factor for leaving site covariates out (Abidoye, Herriges and Tobias 2010, section 6.2)."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.bayes_factor import Restriction, named_places
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix, Vector


def site_restriction(
    covariates: SiteCovariates,
    hierarchy: Callable[[Vector], tuple[Vector, float]],
    prior_mean: Vector,
    prior_precision: Matrix,
    zero: Sequence[str],
) -> Restriction:
    """The site covariates named in `zero`. `hierarchy` gives a draw's constants and their variance.

    The prior is on the scale of `covariates.matrix`.
    """
    tested, matrix = named_places(covariates.design, "alpha0", "site_covariates", zero), covariates.matrix
    cells = np.ix_(tested, tested)

    def conditional(draw: Vector, rng: Generator) -> tuple[Vector, Matrix]:
        constants, variance = hierarchy(draw)
        covariance = np.asarray(np.linalg.inv(prior_precision + matrix.T @ matrix / variance))
        return covariance[tested] @ (
            prior_precision @ prior_mean + constants @ matrix / variance
        ), covariance[cells]

    names, units = (
        [covariates.names[k] for k in tested],
        1.0 / covariates.scaling.scales[np.array(tested) - 1],
    )
    prior_covariance = np.asarray(np.linalg.inv(prior_precision))[cells]
    return Restriction(names, prior_mean[tested], prior_covariance, units, conditional, 1e5)
