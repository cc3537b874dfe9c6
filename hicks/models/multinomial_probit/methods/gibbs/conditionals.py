"""The Gibbs conditionals given the latent utilities (Train 2003, section 12.8; McCulloch and Rossi 1994).

Utilities are held as gaps, block x rival x lane: each rival's utility less the chosen alternative's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_inverse_wishart, draw_normal
from hicks.models.multinomial_probit.methods.gibbs.density import Parameterisation
from hicks.models.multinomial_probit.model.ghk import errors_from_ghk_normals, mean_gaps
from hicks.models.multinomial_probit.model.task_blocks import LANES, TaskBlocks
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, solve_lower, solve_transposed
from hicks.numerics.truncated_normal import draw_between


class TasteRegression(NamedTuple):
    """What each person's regression of gaps on attributes needs, and the gaps do not change."""

    weighted: Tensor
    prior_precision: Matrix
    factors: Tensor
    """Of each person's posterior precision."""


class Utilities:
    """The gaps, as means plus errors. When a parameter is redrawn both follow, and the gaps stay put."""

    def __init__(
        self, blocks: TaskBlocks, terms: Vector, deviations: Matrix, factors: Tensor, ghk_normals: Tensor
    ) -> None:
        self.blocks = blocks
        self.precisions = np.asarray(np.linalg.inv(factors @ factors.swapaxes(1, 2)))
        self.means = _all_mean_gaps(blocks, terms, deviations)
        self.errors = errors_from_ghk_normals(blocks, self.means, factors, ghk_normals)

    def redraw(self, rng: Generator) -> None:
        """Each gap given the task's others. A rival that was on offer must lose."""
        _draw_gaps(rng, self.blocks, self.precisions, self.means, self.errors)

    def draw_terms(self, rng: Generator, parameterisation: Parameterisation, terms: Vector) -> None:
        """Redraw the terms in place, by generalised least squares."""
        design, weighted = self.blocks.design, self._weighted(self.blocks.design)
        information = (weighted @ design.swapaxes(2, 3)).sum(axis=(0, 1)) + np.diag(
            parameterisation.precisions
        )
        shift = (weighted @ self.errors[..., None]).sum(axis=(0, 1, 3))
        change = draw_normal(
            rng, information, shift + parameterisation.precisions * (parameterisation.means - terms)
        )
        moved = change @ design
        terms += change
        self.means += moved
        self.errors -= moved

    def taste_regression(self, tastes: Matrix, people: int) -> TasteRegression:
        weighted, root = self._weighted(self.blocks.varying), np.linalg.inv(tastes)
        information = np.tile(root.T @ root, (people, 1, 1))
        _add_information(self.blocks, weighted, information)
        return TasteRegression(weighted, root.T @ root, np.linalg.cholesky(information))

    def draw_tastes(self, rng: Generator, regression: TasteRegression, deviations: Matrix) -> None:
        """Redraw in place each person's deviations from the population's means."""
        shifts = -deviations @ regression.prior_precision
        _shift_tastes(
            rng, self.blocks, regression.weighted, regression.factors, shifts, self.means, self.errors
        )
        deviations += shifts

    def _weighted(self, design: Tensor) -> Tensor:
        flat = design.reshape(*design.shape[:2], -1)
        return np.asarray((self.precisions[self.blocks.group] @ flat).reshape(design.shape))


@kernel
def _all_mean_gaps(blocks: TaskBlocks, terms: Vector, deviations: Matrix) -> Tensor:
    means = np.empty(blocks.offered.shape)
    for block in range(len(means)):
        mean_gaps(blocks, block, terms, deviations, means[block])
    return means


@kernel
def _draw_gaps(rng: Generator, blocks: TaskBlocks, precisions: Tensor, means: Tensor, errors: Tensor) -> None:
    count, rivals, _ = errors.shape
    centres = np.empty(LANES)
    for block in range(count):
        precision = precisions[blocks.group[block]]
        for j in range(rivals):
            centres[:] = 0.0
            for i in range(rivals):
                slope = 0.0 if i == j else -precision[j, i] / precision[j, j]
                for t in range(LANES):
                    centres[t] += slope * errors[block, i, t]
            root = math.sqrt(precision[j, j])
            for t in range(blocks.size[block]):
                upper = -(means[block, j, t] + centres[t]) * root if blocks.offered[block, j, t] else math.inf
                errors[block, j, t] = centres[t] + draw_between(rng, -math.inf, upper) / root


@kernel
def _add_information(blocks: TaskBlocks, weighted: Tensor, information: Tensor) -> None:
    count, rivals, size, _ = weighted.shape
    for block in range(count):
        for t in range(blocks.size[block]):
            own = information[blocks.person[block, t]]
            for j in range(rivals):
                for k in range(size):
                    for m in range(size):
                        own[k, m] += blocks.varying[block, j, k, t] * weighted[block, j, m, t]


@kernel
def _shift_tastes(
    rng: Generator,
    blocks: TaskBlocks,
    weighted: Tensor,
    factors: Tensor,
    shifts: Matrix,
    means: Tensor,
    errors: Tensor,
) -> None:
    """Draw the change in each person's tastes, and apply it to the gaps' means and errors.

    `shifts` comes in as the prior's gradient in each person's tastes, and leaves as their change.
    """
    count, rivals, size, _ = weighted.shape
    lanes = np.empty(LANES)
    for block in range(count):
        for k in range(size):
            lanes[:] = 0.0
            for j in range(rivals):
                for t in range(LANES):
                    lanes[t] += weighted[block, j, k, t] * errors[block, j, t]
            for t in range(LANES):
                shifts[blocks.person[block, t], k] += lanes[t]
    for n in range(len(shifts)):
        solve_lower(factors[n], shifts[n])
        for k in range(size):
            shifts[n, k] += rng.standard_normal()
        solve_transposed(factors[n], shifts[n])
    for block in range(count):
        for k in range(size):
            for t in range(LANES):
                lanes[t] = shifts[blocks.person[block, t], k]
            for j in range(rivals):
                for t in range(LANES):
                    means[block, j, t] += lanes[t] * blocks.varying[block, j, k, t]
                    errors[block, j, t] -= lanes[t] * blocks.varying[block, j, k, t]


def draw_error_factor(
    rng: Generator, blocks: TaskBlocks, parameterisation: Parameterisation, factor: Matrix, errors: Tensor
) -> Matrix:
    """A new Cholesky factor of Sigma, with its first element still 1.

    Given the working scale that the prior divides out (Imai and van Dyk 2005), Sigma is an inverse Wishart
    conditioned on its first element, which is independent of the regression of the others on it (Nobile
    2000). No utility is rescaled, so the constraint of Jiao and van Dyk (2015) cannot be violated.
    """
    size, root = len(factor), np.linalg.inv(factor)
    working = np.sum(root @ parameterisation.error_scale * root) / rng.chisquare(
        parameterisation.error_degrees * size
    )
    real = np.arange(LANES) < blocks.size[:, None, None]
    differences = np.linalg.inv(blocks.contrasts)[blocks.group] @ (errors * real)
    scatter = (differences @ differences.swapaxes(1, 2)).sum(axis=0)
    degrees = parameterisation.error_degrees + float(blocks.size.sum())
    drawn = cholesky(draw_inverse_wishart(rng, degrees, parameterisation.error_scale / working + scatter))
    drawn[:, 0] /= drawn[0, 0]
    return drawn
