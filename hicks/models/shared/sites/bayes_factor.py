"""The Bayes factor for leaving site covariates out (Abidoye, Herriges and Tobias 2010, section 6.2)."""

from collections.abc import Sequence

import numpy as np

from hicks.inference.mcmc.savage_dickey import savage_dickey
from hicks.models.shared.bayes_factor import bayes_factor_table, named_places
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix, Vector
from schemas.results import ResultTable


def site_bayes_factor(
    covariates: SiteCovariates,
    constants: Matrix,
    variances: Vector,
    prior_mean: Vector,
    prior_precision: Matrix,
    zero: Sequence[str],
) -> ResultTable:
    """From draws of the constants and of their variance. The prior is on the scale of `covariates.matrix`."""
    tested = named_places(covariates.design, "alpha0", "site_covariates", zero)
    rows, columns = np.ix_(tested, tested)
    matrix = covariates.matrix
    covariances = np.linalg.inv(prior_precision + matrix.T @ matrix / variances[:, None, None]).astype(float)
    shifts = prior_precision @ prior_mean + constants @ matrix / variances[:, None]
    means = np.einsum("dab,db->da", covariances, shifts)
    prior_covariance = np.linalg.inv(prior_precision).astype(float)[rows, columns]
    factor = savage_dickey(
        means[:, tested], covariances[:, rows, columns], prior_mean[tested], prior_covariance
    )
    names, scales = [covariates.names[k] for k in tested], covariates.scales[np.array(tested) - 1]
    deviations = np.sqrt(np.diag(prior_covariance))
    return bayes_factor_table(factor, names, prior_mean[tested] / scales, deviations / scales, len(variances))
