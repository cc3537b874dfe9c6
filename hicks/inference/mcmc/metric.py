"""How Hamiltonian moves learn their metric, the inverse of the mass matrix, during warm-up."""

import numpy as np

from hicks.numerics.arrays import Matrix, Tensor, Vector

FEWEST_FOR_MASS = 20
"""A warm-up of fewer sweeps tunes the step size alone."""

_FIRST_WINDOW = 10
_RIDGE = 1e-3


def window_edges(warmup: int) -> list[int]:
    """The sweeps that bound the doubling windows, each of which gives a new mass matrix.

    Before the first the chain finds the bulk of the distribution, and after the last the step size settles.
    """
    if warmup < FEWEST_FOR_MASS:
        return []
    edges, last, length = [min(warmup // 10, 30)], warmup - min(max(warmup // 5, 8), 100), _FIRST_WINDOW
    while edges[-1] + 3 * length <= last:
        edges.append(edges[-1] + length)
        length *= 2
    return [*edges, last]


def place_in_window(sweep: int, warmup: int) -> tuple[int, bool]:
    """This sweep's number within its window, from 1, and whether it is the last. Outside windows it is 0."""
    edges = window_edges(warmup)
    if not edges or not edges[0] <= sweep < edges[-1]:
        return 0, False
    return sweep + 1 - max(edge for edge in edges if edge <= sweep), sweep + 1 in edges


def record(count: int, means: Matrix, scatters: Tensor, position: Vector, gradient: Vector) -> None:
    """Add a window's `count`th point by Welford's update. Scatters of one row hold only diagonals."""
    if count == 1:
        means[:], scatters[:] = 0.0, 0.0
    gaps = np.stack([position, gradient]) - means
    means += gaps / count
    products = gaps[:, None, :] * (gaps[:, None, :] if scatters.shape[1] == 1 else gaps[:, :, None])
    scatters += products * (count - 1) / count


def inverse_root(curvature: Matrix, least: float = 0.0, ridge: float = 0.0) -> Matrix:
    """A factor F for which F F' is the inverse of a curvature that may not be positive definite.

    Each eigenvalue counts by its size, plus `ridge`, and as no less than `least`.
    """
    values, vectors = np.linalg.eigh(curvature)
    sizes = np.abs(values) + ridge
    return np.asarray(vectors / np.sqrt(np.maximum(sizes, max(least, 1e-11 * sizes.max()))))


def fitted_factor(factor: Matrix, scatters: Tensor) -> Matrix:
    """The factor under which positions and gradients have the same covariance.

    That minimises the Fisher divergence from a standard normal, and for a normal target it is exact after
    as many draws as dimensions. Directions that the window did not explore keep their old scale.
    """
    positions, gradients = scatters
    if not np.isfinite(scatters).all():
        return factor
    if len(factor) == 1:
        moved = (positions > 0.0) & (gradients > 0.0)
        return np.where(moved, (positions / np.where(moved, gradients, 1.0)) ** 0.25, factor)
    positions = np.linalg.solve(factor, np.linalg.solve(factor, positions).T)
    gradients = factor.T @ gradients @ factor
    if min(np.diag(positions).min(), np.diag(gradients).min()) <= 0.0:
        return factor
    scales = (np.diag(positions) / np.diag(gradients)) ** 0.25
    positions, gradients = positions / np.outer(scales, scales), gradients * np.outer(scales, scales)
    ridge = _RIDGE * np.diag(np.diag(positions))
    root = np.linalg.cholesky(positions + ridge)
    values, vectors = np.linalg.eigh(root.T @ (gradients + ridge) @ root)
    return np.asarray((factor * scales) @ root @ vectors * np.maximum(values, 1e-12 * values[-1]) ** -0.25)
