"""How Hamiltonian Monte Carlo learns its step size and its mass matrix during warm-up."""

import math

import numpy as np

from hicks.numerics.arrays import Matrix, Tensor, Vector

FEWEST_FOR_MASS = 20
"""A warm-up of fewer sweeps tunes the step size alone."""

_FIRST_WINDOW = 10
_RIDGE = 1e-3


def restarted_tuning(step: float) -> Vector:
    """Dual averaging's state: moves seen, summed shortfall, and the first, latest and averaged log step."""
    return np.array([0.0, 0.0, *[math.log(step)] * 3])


def tune_step(tuning: Vector, shortfall: float) -> None:
    """One update of dual averaging (Hoffman and Gelman 2014, section 3.2), given target less acceptance.

    The gain is a quarter of theirs: with wild swings, the averaged step ends up needlessly small.
    """
    count, total, first, _, averaged = tuning.tolist()
    count, total = count + 1.0, total + shortfall
    latest = first - math.sqrt(count) / 0.2 * total / (count + 10.0)
    tuning[:] = count, total, first, latest, averaged + count**-0.75 * (latest - averaged)


def step_size(tuning: Vector, adapting: bool) -> float:
    return math.exp(tuning[3 if adapting else 4])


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


def record(count: int, means: Matrix, scatters: Tensor, observed: Matrix) -> None:
    """Welford's update with the `count`th position and gradient. Scatters of one row hold only diagonals."""
    gaps = observed - means
    means += gaps / count
    products = gaps[:, None, :] * (gaps[:, None, :] if scatters.shape[1] == 1 else gaps[:, :, None])
    scatters += products * (count - 1) / count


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
