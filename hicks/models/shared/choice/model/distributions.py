"""The mixing distributions, each as a function of a location, a scale and one standard normal."""

import math
from enum import IntEnum

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import erfcx, factorial, log_ndtr, ndtr, ndtri_exp

from hicks.numerics.arrays import Matrix, Tensor, Vector

ROOT_3, ROOT_6 = math.sqrt(3.0), math.sqrt(6.0)


class Kind(IntEnum):
    FIXED = 0
    NORMAL = 1
    LOGNORMAL = 2
    CENSORED_NORMAL = 3
    TRUNCATED_NORMAL = 4
    UNIFORM = 5
    TRIANGULAR = 6

    @property
    def is_skewed(self) -> bool:
        """Whether location and scale belong to an underlying normal. Otherwise they are the mean and sd."""
        return Kind.LOGNORMAL <= self <= Kind.TRUNCATED_NORMAL

    @property
    def half_width(self) -> float | None:
        """Half the width of a bounded distribution, in standard deviations."""
        return {Kind.UNIFORM: ROOT_3, Kind.TRIANGULAR: ROOT_6}.get(self)


def quantile(kind: Kind, location: Tensor, scale: Tensor | float, z: Tensor | float) -> Tensor:
    """The value that is as far up its distribution as z is up the standard normal."""
    if kind == Kind.TRUNCATED_NORMAL:
        z = -ndtri_exp(log_ndtr(-z) + log_ndtr(location / scale))
    elif kind == Kind.UNIFORM:
        z = ROOT_3 * (2.0 * ndtr(z) - 1.0)
    elif kind == Kind.TRIANGULAR:
        z = ROOT_6 * np.sign(z) * (1.0 - np.sqrt(2.0 * ndtr(-np.abs(z))))
    value = location + scale * z
    if kind == Kind.LOGNORMAL:
        return np.asarray(np.exp(np.minimum(value, 300.0)))
    return np.asarray(np.maximum(value, 0.0) if kind.is_skewed else value)


def moments(kind: Kind, location: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and the standard deviation."""
    if not kind.is_skewed:
        return location, scale
    if kind == Kind.LOGNORMAL:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.exp(location + 0.5 * scale**2)
            return mean, mean * np.sqrt(np.expm1(scale**2))
    a = location / scale
    hazard = math.sqrt(2.0 / math.pi) / erfcx(-a / math.sqrt(2.0))
    mean, variance = np.maximum(a + hazard, 0.0), np.maximum(1.0 - hazard * (a + hazard), 0.0)
    if kind == Kind.CENSORED_NORMAL:
        mean, variance = ndtr(a) * mean, ndtr(a) * (variance + ndtr(-a) * mean**2)
    return scale * mean, scale * np.sqrt(variance)


_TERMS = 24
_NODES = np.linspace(-8.0, 8.0, 321)
_POWERS = np.arange(1, _TERMS + 1)
_PROJECTION = (
    hermevander(_NODES, _TERMS)[:, 1:]
    / np.sqrt(factorial(_POWERS))
    * (np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum())[:, None]
)


def hermite_loadings(kind: Kind, location: Vector, scale: Vector) -> Matrix:
    """The correlation of a coefficient with each Hermite polynomial of its normal, as draw x term."""
    if kind == Kind.LOGNORMAL:
        logs = _POWERS * np.log(scale[:, None]) - 0.5 * np.log(factorial(_POWERS))
        return np.asarray(np.exp(logs - 0.5 * (scale**2 + np.log(-np.expm1(-(scale**2))))[:, None]))
    # Beyond five scales from zero, a censored coefficient is all but constant, whatever its shape.
    lowest = -5.0 if kind == Kind.CENSORED_NORMAL else -30.0
    ratio = np.clip(location / scale, lowest, 30.0)[:, None] if kind.is_skewed else np.zeros((1, 1))
    return np.asarray(quantile(kind, ratio, 1.0, _NODES) @ _PROJECTION / moments(kind, ratio, np.ones(1))[1])


def correlation(first: Matrix, second: Matrix, latent: Vector) -> Vector:
    """The correlation of two coefficients from that of their normals, by Mehler's formula."""
    return np.asarray((first * second * latent[:, None] ** _POWERS).sum(axis=1))
