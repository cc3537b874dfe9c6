"""The priors, on the scale of the centred and scaled covariates.

The correlations are those of an inverse Wishart. The paper ties that matrix's diagonal to the last
cutpoints; by default the two are independent, so that a short scale of counts says nothing about correlation.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hicks.models.count_system.data.covariates import Covariates
from hicks.models.shared.sites.covariates import MEAN_PRICE_SD, SiteCovariates
from hicks.numerics.arrays import Indices, Matrix, Vector
from schemas.errors import InputError, suggestion
from schemas.families.count_system import CountSystemPriors

INTERCEPT_VARIANCE = 5.0**2
MEAN_VARIANCE = 2.5**2
SITE_EFFECT_VARIANCE = 1.0
SLOPE_SCALE = 0.1


class Prior(NamedTuple):
    site_design: Matrix
    site_mean: Vector
    site_precision: Matrix
    constant_shape: float
    constant_scale: float
    slope_mean: Vector
    slope_variance: Vector
    slope_scale: Vector
    block_sizes: Indices
    """How many covariates x and z there are, leaving out a kind that has none."""
    block_degrees: Vector
    corr_degrees: float
    gap_rate: float
    covariance_scale: float
    """Zero unless the last cutpoints are tied to the inverse Wishart."""


def resolve(
    given: str | CountSystemPriors, covariates: Covariates, site_covariates: SiteCovariates
) -> tuple[Prior, dict[str, Any]]:
    """The prior for the kernels, and as a complete `priors` object in the user's units."""
    x_count, names = len(covariates.coding.x_names), covariates.coding.names
    sites, first = len(site_covariates.sites), len(site_covariates.names)
    means = site_covariates.names + [
        f"{'beta0' if k < x_count else 'gamma0'}[{x}]" for k, x in enumerate(names)
    ]
    blocks = np.array([size for size in (x_count, len(names) - x_count) if size], dtype=np.int64)
    if isinstance(given, str):
        given = _paper(means, names, blocks, sites) if given == "paper" else CountSystemPriors()
    units = np.concatenate([[1.0], site_covariates.scaling.scales, covariates.scaling.scales])
    defaults = [INTERCEPT_VARIANCE] + [SITE_EFFECT_VARIANCE] * (first - 1) + [MEAN_VARIANCE] * len(names)
    if site_covariates.has_mean_price:
        defaults[first - 1] = MEAN_PRICE_SD**2
    mean = _filled(given.means, means, np.zeros(len(means)), units, "means")
    variance = _filled(given.variances, means, np.array(defaults), units**2, "variances")
    scale = _filled(
        given.slope_scales, names, np.full(len(names), SLOPE_SCALE), units[first:] ** 2, "slope_scales"
    )
    stated = CountSystemPriors(
        means=dict(zip(means, mean / units, strict=True)),
        variances=dict(zip(means, variance / units**2, strict=True)),
        sigma2_alpha_shape=2.0,
        sigma2_alpha_scale=0.25,
        slope_degrees=3.0,
        slope_scales=dict(zip(names, scale / units[first:] ** 2, strict=True)),
        # The other sites then explain about half of a site's error a priori, however many they are.
        corr_degrees=2.0 * sites,
        cut_gap=None if given.covariance_scale else 1.0,
    ).model_dump(exclude_none=True)
    stated |= given.model_dump(exclude_none=True, exclude={"means", "variances", "slope_scales"})
    if stated["corr_degrees"] < sites:
        raise InputError(
            f"`corr_degrees` must be at least the number of sites, {sites}.", "/model/priors/corr_degrees"
        )
    prior = Prior(
        site_design=np.ascontiguousarray(site_covariates.matrix),
        site_mean=mean[:first],
        site_precision=np.diag(1.0 / variance[:first]),
        constant_shape=stated["sigma2_alpha_shape"],
        constant_scale=stated["sigma2_alpha_scale"],
        slope_mean=mean[first:],
        slope_variance=variance[first:],
        slope_scale=scale,
        block_sizes=blocks,
        block_degrees=blocks + stated["slope_degrees"],
        corr_degrees=stated["corr_degrees"],
        gap_rate=1.0 / stated["cut_gap"] if "cut_gap" in stated else 0.0,
        covariance_scale=stated.get("covariance_scale", 0.0),
    )
    return prior, stated


def _paper(means: list[str], names: list[str], blocks: Indices, sites: int) -> CountSystemPriors:
    """The paper's priors (sections 3.2 and 3.3), with the scale matrices as eq. 38 and step 8 use them."""
    return CountSystemPriors(
        variances=dict.fromkeys(means, 1.0),
        sigma2_alpha_shape=3.0,
        sigma2_alpha_scale=1.0 / 5.0,
        slope_degrees=1.0,
        slope_scales=dict(zip(names, 1.0 / (np.repeat(blocks, blocks) + 1.0), strict=True)),
        corr_degrees=sites + 1.0,
        covariance_scale=1.0 / (sites + 1.0),
    )


def _filled(
    given: Mapping[str, float], names: list[str], defaults: Vector, factors: Vector, field: str
) -> Vector:
    """The defaults, with each given value times its factor in their place."""
    pointer = f"/model/priors/{field}"
    for name, value in given.items():
        if name not in names:
            raise InputError(f"`{field}` cannot be set for `{name}`. {suggestion(name, names)}", pointer)
        scaled = value * float(factors[names.index(name)])
        if not (abs(scaled) < 1e30 and (field == "means" or scaled > 1e-30)):
            raise InputError(f"The value for `{name}` is too extreme to compute with. Moderate it.", pointer)
        defaults[names.index(name)] = scaled
    return defaults
