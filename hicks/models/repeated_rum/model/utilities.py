"""The mean utility of each site to each person, and derivatives through it."""

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.models.shared.trips.covariates import Covariates
from hicks.numerics.arrays import Mask, Singles, Tensor, Vector
from hicks.numerics.compile import fast_kernel

OUT_OF_REACH = 1e4
"""The gap of a site that is not available."""

SHARPNESS = 2.0
"""A logit with utilities multiplied by this shares out trips much as the model does."""


@dataclass
class SiteUtilities:
    """The sites' mean utilities, measured down from each person's best so that single precision serves
    whatever their level."""

    top: Vector
    gaps: Singles
    """Person x site."""

    @classmethod
    def of(cls, covariates: Covariates, alpha: Vector, beta: Vector) -> "SiteUtilities":
        return cls(*_gaps(alpha, beta, covariates.attributes, covariates.available))

    def inclusive(self) -> tuple[Vector, Singles]:
        """A smooth maximum over each person's sites, and its derivatives, which are like shares of trips."""
        excess, shares = self._smoothed
        return self.top + excess, shares

    def raised(self, shift: float) -> "SiteUtilities":
        """The same with every site better by so much. What is known of the gaps is kept."""
        raised = copy(self)
        raised.top = self.top + shift
        return raised

    @cached_property
    def _smoothed(self) -> tuple[Vector, Singles]:
        shares = self.gaps * np.float32(-SHARPNESS)
        np.exp(shares, out=shares)
        return np.log(_normalise(shares)) / SHARPNESS, shares


@fast_kernel
def _gaps(alpha: Vector, beta: Vector, attributes: Tensor, available: Mask) -> tuple[Vector, Singles]:
    people, sites = available.shape
    top, gaps, means = np.empty(people), np.empty((people, sites), dtype=np.float32), np.empty(sites)
    for i in range(people):
        for j in range(sites):
            means[j] = alpha[j] + beta[0] * attributes[0, i, j] if available[i, j] else -math.inf
        for k in range(1, beta.size):
            for j in range(sites):
                means[j] += beta[k] * attributes[k, i, j]
        # Two running maxima, because one would make every comparison wait for the last.
        early, late = -math.inf, -math.inf
        for j in range((sites + 1) // 2):
            early, late = max(early, means[j]), max(late, means[sites - 1 - j])
        best = max(early, late, -1e300)
        top[i] = best
        for j in range(sites):
            gaps[i, j] = min(best - means[j], OUT_OF_REACH)
    return top, gaps


@fast_kernel
def _normalise(shares: Singles) -> Vector:
    """Scale each row to sum to one, and return what it summed to."""
    totals = np.empty(len(shares))
    for i in range(len(shares)):
        total = np.float32(0.0)
        for j in range(shares.shape[1]):
            total += shares[i, j]
        totals[i] = total
        for j in range(shares.shape[1]):
            shares[i, j] /= total
    return totals


@fast_kernel
def chain_rule(
    by_site: Singles, by_inclusive: Vector, shares: Singles, attributes: Tensor
) -> tuple[Vector, Vector]:
    """Derivatives in alpha and beta, from those in each site's utility and in each inclusive value."""
    people, sites = shares.shape
    by_alpha, by_beta, slopes = np.zeros(sites), np.zeros(len(attributes)), np.empty(sites)
    for i in range(people):
        for j in range(sites):
            slopes[j] = by_site[i, j] + by_inclusive[i] * shares[i, j]
            by_alpha[j] += slopes[j]
        for k in range(len(attributes)):
            total = 0.0
            for j in range(sites):
                total += slopes[j] * attributes[k, i, j]
            by_beta[k] += total
    return by_alpha, by_beta
