"""What a draw holds, and how it is reported."""

from typing import NamedTuple

import numpy as np

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.numerics.arrays import Matrix, Vector

SIGMA2_PHI, SIGMA2_ALPHA = -2, -1
"""The variances' places in a draw. Without site constants sigma2_alpha is zero."""


class Tastes(NamedTuple):
    """The coefficients of one draw, on the scale of the coded covariates."""

    alpha: Vector
    alpha0: Vector
    beta: Vector
    gamma: Vector

    @classmethod
    def of(cls, problem: TripProblem, draw: Vector) -> "Tastes":
        alpha, alpha0, beta, gamma = (draw[block] for block in problem.layout)
        return cls(alpha if problem.site_constants else problem.sites.matrix @ alpha0, alpha0, beta, gamma)


def in_raw_units(problem: TripProblem, draws: Matrix) -> Tastes:
    """Each block of coefficients in the user's units, as draw x coefficient. `alpha` has no columns in a
    model without site constants."""
    alpha, alpha0, beta, gamma = (draws[:, block] for block in problem.layout)
    attributes, traits = problem.coding.attribute_scaling, problem.coding.trait_scaling
    beta, gamma = beta / attributes.scales, gamma / traits.scales
    level = gamma @ traits.centres - beta @ attributes.centres
    alpha0 = problem.sites.scaling.in_raw_units(alpha0)
    alpha0[:, 0] += level
    return Tastes(alpha + level[:, None], alpha0, beta, gamma)


def parameters(problem: TripProblem, draws: Matrix) -> Matrix:
    raw = in_raw_units(problem, draws)
    variances = draws[:, [SIGMA2_ALPHA, SIGMA2_PHI] if problem.site_constants else [SIGMA2_PHI]]
    return np.hstack([raw.beta, raw.gamma, raw.alpha0, variances, raw.alpha])
