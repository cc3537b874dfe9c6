"""The errors' covariance: where it stands in a draw, its names, and the errors of new alternatives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector

INDEPENDENT_SD = math.sqrt(0.5)
"""Of each independent error, so that a difference has variance 1."""


def independent_covariance(size: int) -> Matrix:
    """The covariance of independent errors' differences against one base."""
    return 0.5 * (np.eye(size) + 1.0)


def independent_root(size: int) -> Matrix:
    return np.asarray(np.linalg.cholesky(independent_covariance(size)))


@dataclass(frozen=True)
class Errors:
    """The structure of the errors' covariance, and its place in a draw.

    Only differences of errors matter, and only up to scale, so the first difference has variance 1. With full
    covariance a draw ends with the other entries of the differences' Cholesky factor, row by row.
    """

    alternatives: list[str]
    base: int | None
    """The alternative that is subtracted. None if the errors are independent."""
    first: int
    """Where a draw's entries begin."""

    @property
    def is_full(self) -> bool:
        return self.base is not None

    @property
    def others(self) -> list[str]:
        return [name for j, name in enumerate(self.alternatives) if j != self.base]

    @cached_property
    def cells(self) -> Indices:
        """The row and column of each entry of the Cholesky factor that a draw holds."""
        return np.column_stack(np.tril_indices(len(self.others) if self.is_full else 0))[1:].copy()

    @property
    def names(self) -> list[str]:
        others = self.others
        return [f"cov[{others[i]},{others[j]}]" for i, j in zip(*self._reported, strict=True)]

    @property
    def description(self) -> str:
        if self.base is None:
            return "The errors are independent, and the difference of any two has variance 1."
        return (
            f"`cov` is the covariance of the errors less that of {self.alternatives[self.base]}, on the "
            f"scale where the variance for {self.others[0]} is 1."
        )

    @property
    def _reported(self) -> tuple[Indices, Indices]:
        rows, columns = np.triu_indices(len(self.others) if self.is_full else 0)
        return rows[1:], columns[1:]

    def root(self, draws: Tensor) -> Tensor:
        """The Cholesky factor of a full covariance, at one draw or at each of several."""
        size = len(self.alternatives) - 1
        roots = np.zeros((*draws.shape[:-1], size, size))
        roots[..., 0, 0] = 1.0
        roots[..., *self.cells.T] = draws[..., self.first :]
        return roots

    def values(self, draws: Matrix) -> Matrix:
        """The reported covariances at each draw."""
        if not self.is_full:
            return np.empty((len(draws), 0))
        roots = self.root(draws)
        return np.asarray((roots @ roots.swapaxes(1, 2))[:, *self._reported])

    def bend(self, draw: Vector, gradient: Vector) -> Matrix:
        """The downward curvature in the factor's entries of a function that is linear in the covariance.

        With slope G there, its gradient by L is 2 G L, and it curves by 2 G within each column. Near a
        singular covariance the scores vanish, and this is all the curvature that there is.
        """
        root, by_root = self.root(draw)[1:, 1:], self.root(gradient)[1:, 1:]
        slope = np.zeros(root.shape)
        for k in reversed(np.flatnonzero(root.diagonal()).tolist()):  # Back substitution for 2 G.
            later = slice(k + 1, None)
            slope[k, later] = slope[later, k] = (
                by_root[later, k] - slope[later, later] @ root[later, k]
            ) / root[k, k]
            slope[k, k] = (by_root[k, k] - slope[k, later] @ root[later, k]) / root[k, k]
        values, vectors = np.linalg.eigh(slope if np.isfinite(slope).all() else np.zeros(root.shape))
        rows, columns = self.cells.T
        falling = vectors * np.maximum(-values, 0.0) @ vectors.T
        return np.asarray(falling[np.ix_(rows - 1, rows - 1)] * (columns[:, None] == columns))

    def loadings(self, draw: Vector, likes: Indices) -> Matrix:
        """The errors of a full covariance as alternative x standard normal, with the base's at zero.

        No data speak of a new alternative's error. It gets the covariances of the one that it is like, and a
        fresh draw of the part of that one's error which the others do not explain. The two parts have
        correlation 1 / J, which makes the new error independent wherever the J old ones are.
        """
        loadings = np.insert(self.root(draw), self.base or 0, 0.0, axis=0)
        for like in likes[len(loadings) :].tolist():
            unexplained, shared = unexplained_parts(loadings)[like], 1.0 / len(loadings)
            fresh = math.sqrt(1.0 - shared**2) * np.linalg.norm(unexplained)
            row = np.append(loadings[like] - (1.0 - shared) * unexplained, fresh)
            loadings = np.vstack([np.pad(loadings, ((0, 0), (0, 1))), row])
        return loadings


def unexplained_parts(loadings: Matrix) -> Matrix:
    """The loadings of each error less its expectation given the others, whatever their common level."""
    directions = np.linalg.pinv(loadings - loadings.mean(axis=0)).T
    return np.asarray(directions / np.sum(directions**2, axis=1, keepdims=True))
