"""How far a setting of the prior moves the posterior, found from the draws without a refit.

The slope of a posterior mean in a setting is that parameter's posterior covariance with the log prior's slope
in the setting (Giordano, Broderick and Jordan 2018). The prior's normalising constant drops out.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hicks.inference.mcmc.diagnostics import standard_errors, varying
from hicks.numerics.arrays import Tensor, Vector
from schemas.errors import listing
from schemas.findings import Finding, caution

_LARGE_SHIFT = 0.3
"""Posterior sds for a doubling. A weak prior's settings are arbitrary within about a factor of ten, which at
this rate makes a whole sd."""
_SURE = 3.0
"""Monte Carlo standard errors by which a shift must pass that, since it is the largest of many."""


def shifts_on_doubling(values: Tensor, slopes: Vector) -> tuple[Vector, float]:
    """How many posterior sds each mean would move, to first order, if a setting were doubled; and the Monte
    Carlo error of the largest.

    `values` is chain x draw x parameter. `slopes` has, for each draw of each chain in turn, the derivative of
    the log prior in the setting's logarithm.
    """
    which, shifts = varying(values), np.zeros(values.shape[-1])
    if not which.any():
        return shifts, 0.0
    products = values[..., which]
    products -= products.mean(axis=(0, 1))
    products /= products.std(axis=(0, 1))
    products *= math.log(2.0) * (slopes - slopes.mean()).reshape(*values.shape[:2], 1)
    shifts[which] = products.mean(axis=(0, 1))
    return shifts, float(standard_errors(products[..., [np.abs(shifts[which]).argmax()]])[0])


def prior_findings(names: Sequence[str], values: Tensor, slopes: Mapping[str, Vector]) -> list[Finding]:
    """A caution for each field of `priors` that moves some parameter far."""
    findings = []
    for setting, by_draw in slopes.items():
        shifts, error = shifts_on_doubling(values, by_draw)
        order = np.argsort(-np.abs(shifts), kind="stable")
        moved = order[np.abs(shifts[order]) > _LARGE_SHIFT + _SURE * error]
        if moved.size:
            text = (
                f"The data leave {listing([f'`{names[k]}`' for k in moved])} partly to the prior, and "
                f"intervals do not allow for that. Doubling `priors.{setting}` would move the first by about "
                f"{abs(shifts[moved[0]]):.1f} posterior sd. Refit under other priors to see which results "
                "hold, or make fewer coefficients random."
            )
            findings.append(caution("sensitive_to_prior", text))
    return findings
