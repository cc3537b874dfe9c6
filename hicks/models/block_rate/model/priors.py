"""The prior, in the coordinates of a draw."""

from typing import Any, NamedTuple

import numpy as np

from hicks.models.block_rate.model.parameters import Units
from hicks.models.block_rate.model.tastes import SHAPE_SIZE
from hicks.numerics.arrays import Matrix, Vector
from schemas.families.block_rate import BlockRatePriors, BlockRateSpec

STANDARDISED_DELTA_SD = 2.5

PAPER = BlockRatePriors(
    price_elasticity_sd=10.0,
    income_elasticity_sd=10.0,
    delta_sd=10.0,
    sigma2_u_shape=0.01,
    sigma2_u_scale=0.01,
    sigma2_v_shape=0.01,
    sigma2_v_scale=0.01,
    relative=True,
)


class Prior(NamedTuple):
    """A normal prior on the coefficients, and inverse gamma priors on the two variances (eq. 24).

    `loadings @ coefficients - offsets` is standard normal. If the prior is `relative`, its first two elements
    have the sd sigma_u instead, and the others sigma_v.
    """

    loadings: Matrix
    offsets: Vector
    relative: bool
    shapes: Vector
    scales: Vector
    """Of the inverse gamma priors on sigma_u^2 and sigma_v^2."""
    taste_shape_sds: Vector
    """Of the normal priors on the elements of the taste's shape. Empty for a normal taste."""
    share_power: float
    """The prior is multiplied by the taste's share of the variance to this power.

    Any shape fits where tastes hardly vary, so that alone would draw a flexible model there. The shape moves
    the third and fourth cumulants of use as the share's powers 3/2 and 2, so about their sum offsets it.
    """
    held: Vector
    """The price and income elasticities where they are given, and NaN where they are estimated. A held one's
    element of the normal prior is always zero."""
    least_sigma_u: float
    """The prior is cut off below this."""


def hyperparameters(spec: BlockRateSpec) -> BlockRatePriors:
    if isinstance(spec.priors, str):
        return PAPER if spec.priors == "paper" else BlockRatePriors()
    return spec.priors


def in_force(spec: BlockRateSpec) -> dict[str, Any]:
    """The hyperparameters that this spec's prior has, as JSON."""
    unused = set() if spec.has_flexible_taste else {"taste_shape_sd", "taste_share_power"}
    return hyperparameters(spec).model_dump(exclude=unused)


def build_prior(spec: BlockRateSpec, units: Units, rounding: float) -> Prior:
    """The prior of this spec. `rounding` is the least sigma_u that the meter's whole units allow."""
    stated, given = hyperparameters(spec), spec.stated_elasticity
    held = np.array([np.nan if given is None else given.mean, 0.0 if spec.income is None else np.nan])
    matrix, offset = units.linear_map()
    if stated.delta_sd is None:
        matrix, offset = np.eye(len(offset)), np.zeros_like(offset)
    means, sds = np.zeros_like(offset), np.full_like(offset, stated.delta_sd or STANDARDISED_DELTA_SD)
    means[:2] = stated.price_elasticity_mean, stated.income_elasticity_mean
    sds[:2] = np.where(np.isnan(held), [stated.price_elasticity_sd, stated.income_elasticity_sd], np.inf)
    return Prior(
        loadings=matrix / sds[:, None],
        offsets=(means - offset) / sds,
        relative=stated.relative,
        shapes=np.array([stated.sigma2_u_shape, stated.sigma2_v_shape]),
        scales=np.array([stated.sigma2_u_scale, stated.sigma2_v_scale]),
        taste_shape_sds=np.full(SHAPE_SIZE if spec.has_flexible_taste else 0, stated.taste_shape_sd),
        share_power=stated.taste_share_power if spec.has_flexible_taste else 0.0,
        held=held,
        least_sigma_u=rounding if spec.has_flexible_taste else 0.0,
    )
