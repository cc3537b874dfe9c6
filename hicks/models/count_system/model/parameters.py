"""The layout of a draw, and its translation to the user's units."""

from typing import NamedTuple

import numpy as np

from hicks.models.count_system.data.problem import CountProblem
from hicks.numerics.arrays import Mask, Matrix, Vector


class Pieces(NamedTuple):
    """The parts of a draw in order, on the scale of the centred and scaled covariates. Those of several draws
    have one more axis, in front."""

    coefficients: Matrix
    """Site x (the constant, then each covariate)."""
    free_cuts: Vector
    correlations: Vector
    """The upper triangle, by rows."""
    site_effects: Vector
    slope_means: Vector
    variances: Vector
    """Of each column of `coefficients`, over sites."""

    def joined(self) -> Vector:
        return np.concatenate([np.ravel(piece) for piece in self])


def split(problem: CountProblem, draws: Matrix) -> Pieces:
    """The pieces of one draw, or of draw x element."""
    sites, width, _ = problem.observed.design.shape
    free = int(problem.observed.categories.sum()) - 2 * sites
    sizes = [sites * width, free, sites * (sites - 1) // 2, len(problem.prior.site_mean), width - 1]
    coefficients, *rest = np.split(draws, np.cumsum(sizes), axis=-1)
    return Pieces(coefficients.reshape(*draws.shape[:-1], sites, width), *rest)


def free_places(problem: CountProblem) -> Mask:
    """Which cutpoints are estimated, as site x cutpoint."""
    sizes = problem.observed.categories
    places = np.arange(sizes.max() + 1)
    return np.asarray((places >= 2) & (places < sizes[:, None]))


def cut_table(problem: CountProblem, free_cuts: Vector) -> Matrix:
    """Every cutpoint, as site x cutpoint: minus infinity, zero, the free ones, then infinity (eq. 16)."""
    free = free_places(problem)
    cuts = np.full(free.shape, np.inf)
    cuts[:, 0], cuts[:, 1], cuts[free] = -np.inf, 0.0, free_cuts
    return cuts


def correlation_matrix(problem: CountProblem, correlations: Vector) -> Matrix:
    upper = np.zeros((len(problem.sites), len(problem.sites)))
    upper[np.triu_indices(len(upper), 1)] = correlations
    return upper + upper.T + np.eye(len(upper))


def mean_index(problem: CountProblem, coefficients: Matrix) -> Matrix:
    """The latents' means (eq. 11), as site x person."""
    single = coefficients.astype(np.float32)[:, None] @ problem.observed.design
    return np.asarray(single[:, 0], dtype=np.float64)


def admissible(problem: CountProblem, draws: Matrix) -> Mask:
    """Which draws have rising cutpoints and a proper correlation matrix."""

    def holds(pieces: Pieces) -> bool:
        cuts = cut_table(problem, pieces.free_cuts)
        least = np.linalg.eigvalsh(correlation_matrix(problem, pieces.correlations))[0]
        return bool(least > 1e-6 and (cuts[:, 1:] > cuts[:, :-1])[free_places(problem)[:, 1:]].all())

    return np.array([holds(split(problem, draw)) for draw in draws], dtype=bool)


def parameters(problem: CountProblem, draws: Matrix) -> Matrix:
    pieces, covariates = split(problem, draws), problem.covariates
    raw, means = (
        covariates.scaling.in_raw_units(pieces.coefficients),
        pieces.slope_means / covariates.scaling.scales,
    )
    site_effects = problem.site_covariates.scaling.in_raw_units(pieces.site_effects)
    site_effects[:, 0] -= means @ covariates.scaling.centres
    beta, gamma = np.split(raw[..., 1:], [len(covariates.coding.x_names)], axis=-1)
    return np.hstack(
        [
            raw[..., 0],
            beta.reshape(len(draws), -1),
            gamma.reshape(len(draws), -1),
            pieces.free_cuts,
            pieces.correlations,
            site_effects,
            means,
            pieces.variances / np.append(1.0, covariates.scaling.scales) ** 2,
        ]
    )
