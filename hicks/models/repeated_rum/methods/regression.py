"""The model's linear part: what both samplers need in order to treat the coefficients as a regression's."""

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_gamma
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI
from hicks.models.shared.sites import hierarchy
from hicks.numerics.arrays import Matrix, Vector


def coefficient_prior(problem: TripProblem, sigma2_alpha: float) -> tuple[Matrix, Vector]:
    """The precision and the mean of all coefficients together, with the site hierarchy built in."""
    layout, prior, covariates = problem.layout, problem.prior, problem.sites.matrix
    constants = np.zeros(layout.alpha.stop)
    precision = np.diag(np.concatenate([constants, prior.precisions]))
    if problem.site_constants:
        constants = covariates @ prior.means[: covariates.shape[1]]
        precision[layout.alpha, layout.alpha] = np.eye(len(constants)) / sigma2_alpha
        precision[layout.alpha, layout.alpha0] = -covariates / sigma2_alpha
        precision[layout.alpha0, layout.alpha] = -covariates.T / sigma2_alpha
        precision[layout.alpha0, layout.alpha0] += covariates.T @ covariates / sigma2_alpha
    return precision, np.concatenate([constants, prior.means])


def by_coefficient(problem: TripProblem, by_site: Matrix, by_attribute: Matrix) -> Matrix:
    """Derivatives with respect to the sites' constants and to beta, laid out as a draw's coefficients."""
    layout = problem.layout
    result = np.zeros((*by_site.shape[:-1], layout.size))
    if problem.site_constants:
        result[..., layout.alpha] = by_site
    else:
        result[..., layout.alpha0] = by_site @ problem.sites.matrix
    result[..., layout.beta] = by_attribute
    return result


def going_design(problem: TripProblem, shares: Matrix) -> Matrix:
    """The regressors of mean site utility, under these shares, less that of home. It is person x
    coefficient."""
    design = by_coefficient(problem, shares, np.einsum("kij,ij->ik", problem.covariates.attributes, shares))
    design[:, problem.layout.gamma] = -problem.covariates.traits
    return design


def site_information(problem: TripProblem, shares: Matrix, weights: Vector) -> Matrix:
    """Each person's covariance of the regressors across sites, under these shares, weighted and summed."""
    attributes, weighted = problem.covariates.attributes, shares * weights[:, None]
    deviations = attributes - np.einsum("kij,ij->ki", attributes, shares)[:, :, None]
    sites = np.diag(weighted.sum(axis=0)) - weighted.T @ shares
    cross = np.einsum("kij,ij->kj", deviations, weighted)
    own = np.tensordot(deviations * weighted, deviations, axes=([1, 2], [1, 2]))
    return by_coefficient(
        problem, by_coefficient(problem, sites, cross.T).T, by_coefficient(problem, cross, own).T
    )


def draw_sigma2_phi(problem: TripProblem, draw: Vector, phi: Vector, rng: Generator) -> None:
    """Draw sigma2_phi in place (eq. 26), for a sample of the whole population."""
    shape, scale = problem.prior.sigma2_phi
    draw[SIGMA2_PHI] = draw_inverse_gamma(rng, shape + 0.5 * len(phi), scale + 0.5 * float(phi @ phi))


def draw_sigma2_alpha(problem: TripProblem, draw: Vector, rng: Generator) -> None:
    """Draw sigma2_alpha in place (eq. 25), if there are site constants."""
    if problem.site_constants:
        alpha, alpha0 = draw[problem.layout.alpha], draw[problem.layout.alpha0]
        draw[SIGMA2_ALPHA] = hierarchy.draw_variance(
            rng, problem.sites.matrix, alpha, alpha0, *problem.prior.sigma2_alpha
        )
