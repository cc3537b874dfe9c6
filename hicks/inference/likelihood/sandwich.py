"""The covariance H^-1 J H^-1 of an estimate (Godambe 1960, White 1982), and what the data leave open."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hicks.numerics.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class Sandwich:
    root: Matrix
    """Times its transpose, the covariance within the directions that the data identify."""
    inverse_information: Matrix
    """H^-1, within the same directions."""
    unidentified: Mask
    effective_parameters: float
    """The trace of H^-1 J (Varin and Vidoni 2005)."""
    distance: float
    """g' H^-1 g: the squared distance to the optimum, in standard errors."""
    uphill: Vector | None
    """At a saddle, a direction in which the likelihood curves upward."""

    @property
    def is_maximum(self) -> bool:
        """Whether the estimate is within a hundredth of a standard error of a peak."""
        return self.distance < 1e-4 and self.uphill is None

    @property
    def covariance(self) -> Matrix:
        covariance = self.root @ self.root.T
        np.fill_diagonal(covariance, np.where(self.unidentified, np.nan, covariance.diagonal()))
        return covariance

    def classical(self) -> "Sandwich":
        """The same with H^-1 as the covariance."""
        values, vectors = np.linalg.eigh(self.inverse_information)
        return replace(self, root=vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)


def sandwich(information: Matrix, variability: Matrix, gradient: Vector) -> Sandwich:
    """The robust covariance of an estimate, and the directions that the data leave open.

    `information` is minus the Hessian, and `variability` the sum of squares of people's weighted scores.

    Elements are of order one, so a direction whose standard error would pass 30 counts as flat, as does one
    whose curvature is lost in the error of differencing.
    """
    values, vectors = np.linalg.eigh(information)
    largest = max(values[-1], 1.0)
    variabilities = np.einsum("ij,ij->j", vectors, variability @ vectors)
    # Along a bent ridge the Hessian is only as near zero as the gradient is, but every score is exactly zero.
    on_ridge = (values < 1e-5 * largest) & (variabilities < 1e-6 * np.abs(values))
    flat = (values < max(1e-3, 1e-9 * largest)) | on_ridge
    whitening = vectors[:, ~flat] / np.sqrt(values[~flat])
    ratios, turn = np.linalg.eigh(whitening.T @ variability @ whitening)
    # Where a standard deviation is estimated at zero every score vanishes, and the sandwich would claim
    # certainty. The curvature alone speaks for such a direction.
    typical = float(np.median(ratios)) if ratios.size and np.median(ratios) > 1e-2 else 1.0
    ratios = np.where(ratios < 1e-3 * typical, typical, ratios)
    # The symmetric root is unique, so draws do not flip with the signs of eigenvectors.
    left, singular, _ = np.linalg.svd(whitening @ turn * np.sqrt(ratios), full_matrices=False)
    return Sandwich(
        root=left * singular @ left.T,
        inverse_information=whitening @ whitening.T,
        unidentified=np.linalg.norm(vectors[:, flat], axis=1) > 0.02,
        effective_parameters=float(ratios.sum()),
        distance=float(np.sum((gradient @ whitening) ** 2) + np.sum((gradient @ vectors[:, flat]) ** 2)),
        uphill=vectors[:, 0] if values[0] < -max(1e-2, 1e-5 * largest) else None,
    )


def topped_up(variability: Matrix, information: Matrix, position: Vector) -> Matrix:
    """The scores' variability, with what is lost where a standard deviation is estimated near zero.

    Every score of such an element vanishes with it, so the sandwich would claim near certainty. An element
    that its curvature cannot tell from zero, and whose scores are far smaller than that implies, gets the
    usual share.
    """
    curvatures = np.maximum(information.diagonal(), 1e-300)
    ratios = variability.diagonal() / curvatures
    is_clear = position**2 * curvatures > 4.0
    usual = float(np.median(ratios[is_clear])) if is_clear.any() else 1.0
    is_lost = ~is_clear & (ratios < 0.5 * min(usual, 1.0))
    return np.asarray(variability + np.diag(np.where(is_lost, (usual - ratios) * curvatures, 0.0)))


def delta_method(function: Callable[[Matrix], Matrix], estimate: Vector, covariance: Matrix) -> Matrix:
    """The covariance of a function of the estimate. The function maps rows to rows.

    A value that rests on an unidentified element has NaN for its variance, as that element has.
    """
    steps = 1e-6 * np.maximum(np.abs(estimate), 1e-2)
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = function(estimate + np.diag(steps)) - function(estimate - np.diag(steps))
        jacobian = gaps / (2.0 * steps[:, None])
        result = jacobian.T @ np.nan_to_num(covariance) @ jacobian
        unknown = (jacobian[np.isnan(covariance.diagonal())] != 0).any(axis=0)
        np.fill_diagonal(result, np.where(unknown, np.nan, np.maximum(result.diagonal(), 0.0)))
    return np.asarray(result)
