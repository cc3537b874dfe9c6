"""The priors, on the scale of the coded covariates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.models.shared.sites.covariates import MEAN_PRICE_SD, SiteCovariates
from hicks.models.shared.trips.covariates import Coding
from hicks.numerics.arrays import Vector
from schemas.families.repeated_rum import RepeatedRumPriors, RepeatedRumSpec

_NAMED = {
    "default": RepeatedRumPriors(),
    "paper": RepeatedRumPriors(
        intercept_sd=1.0,
        alpha0_sd=1.0,
        beta_sd=1.0,
        gamma_sd=1.0,
        sigma2_alpha_shape=3.0,
        sigma2_alpha_scale=0.2,
        sigma2_phi_shape=3.0,
        sigma2_phi_scale=0.2,
    ),
}


class InverseGamma(NamedTuple):
    shape: float
    scale: float


@dataclass(frozen=True)
class Prior:
    means: Vector
    precisions: Vector
    """Of alpha0, beta and gamma, in that order. They are independent."""
    sigma2_alpha: InverseGamma
    sigma2_phi: InverseGamma


def stated_priors(spec: RepeatedRumSpec) -> RepeatedRumPriors:
    return _NAMED[spec.priors] if isinstance(spec.priors, str) else spec.priors


def coded_prior(stated: RepeatedRumPriors, coding: Coding, sites: SiteCovariates) -> Prior:
    def deviations(raw: float | None, scales: Vector, default: float) -> Vector:
        return np.full(len(scales), default) if raw is None else np.clip(raw * scales, 1e-100, 1e100)

    sds = np.concatenate(
        [
            [stated.intercept_sd or 10.0],
            deviations(stated.alpha0_sd, sites.scaling.scales, 1.0),
            deviations(stated.beta_sd, coding.attribute_scaling.scales, 10.0),
            deviations(stated.gamma_sd, coding.trait_scaling.scales, 2.5),
        ]
    )
    if sites.has_mean_price:
        sds[len(sites.names) - 1] = MEAN_PRICE_SD
    means = np.zeros(len(sds))
    means[0] = stated.intercept_mean
    means[len(sites.names)] = stated.beta_mean * coding.attribute_scaling.scales[0]
    return Prior(
        means,
        sds**-2.0,
        InverseGamma(stated.sigma2_alpha_shape, stated.sigma2_alpha_scale),
        InverseGamma(stated.sigma2_phi_shape, stated.sigma2_phi_scale),
    )
