"""Nodes around each person's own posterior, with importance weights, for tastes that are transformed normals.

After many choices, few of the population's tastes could be one person's, so most draws from it are wasted.
At a pivot, where the locations are m0 and the factor is L0, a person's standard normals are instead

    e0 = c + R t,    weighted by phi(e) / q(e),

where c and R R' are the posterior's mean and covariance, and each t is Student's, whose tails bound the
weights. As the parameters move, tastes that the choices pin down should stay put, and the rest should move
with the population. So the normals follow

    e = e0 - M [(m - m0) + (L - L0) e],    M = (I - R R') L0^-1.

Any c, R and M give the same likelihood in the limit, and the scores are exact for any number of nodes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.model.coefficients import score_normals
from hicks.models.shared.choice.model.normal_mixing import NormalMixing, SobolQuadrature, Workspace
from hicks.numerics.arrays import Indices, Matrix, Singles, Tensor, Vector
from hicks.numerics.compile import kernel_method
from hicks.numerics.quasi_random import cell_students
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, filled, load, store, zero_blocks

_SMALL_SPREAD = 0.1
"""Below this, in standardised units, choices say nothing about a person's own taste, and L0^-1 is damped."""


@dataclass(frozen=True)
class Placement:
    mixing: NormalMixing
    pivot: Vector
    centres: Matrix
    roots: Tensor

    @cached_property
    def _pulls(self) -> Tensor:
        """Each person's M."""
        factor, (variances, axes) = (
            self.mixing.population.root(self.pivot),
            np.linalg.eigh(self.roots @ self.roots.mT),
        )
        inverse = np.linalg.solve(factor.T @ factor + _SMALL_SPREAD**2 * np.eye(len(factor)), factor.T)
        return np.asarray((axes * np.maximum(1.0 - variances, 0.0)[:, None]) @ axes.mT @ inverse)

    def quadrature(self, points: SobolQuadrature, draw: Vector) -> "PlacedQuadrature":
        """These points, placed for the parameters in `draw`."""
        population, pulls, (students, log_densities) = self.mixing.population, self._pulls, cell_students()
        shifts = population.loadings(draw) - population.loadings(self.pivot)
        moves = self.mixing.covariates @ shifts[:, population.random]
        stretch = population.root(draw) - population.root(self.pivot)
        inverses = np.linalg.inv(np.eye(len(stretch)) + pulls @ stretch)
        roots, rows = inverses @ self.roots, np.full(len(population.kinds), -1)
        rows[population.random] = np.arange(len(stretch))
        return PlacedQuadrature(
            points.nodes,
            points._replace(deviates=students),
            log_densities,
            (inverses @ (self.centres[..., None] - pulls @ moves[..., None]))[..., 0].copy(),
            roots,
            np.linalg.slogdet(roots)[1],
            inverses @ pulls,
            rows[points.structure.owner],
        )


class _Workspace(NamedTuple):
    shared: Workspace
    spare: Blocks
    by_normals: Blocks
    person: Indices


class PlacedQuadrature(NamedTuple):
    """A `Placement` at one draw, where a person's normals are e = centre + root t."""

    nodes: int
    points: SobolQuadrature
    log_densities: Singles
    """Of each cell's t, plus ln sqrt(2 pi)."""
    centres: Matrix
    roots: Tensor
    log_volumes: Vector
    pulls: Tensor
    """Minus the derivative of e in the person's m + L e, with that e held."""
    rows: Indices
    """The row of L that each element of a draw belongs to, or -1."""

    @kernel_method
    def workspace(self, blocks: int) -> _Workspace:
        size, like = self.centres.shape[1], np.zeros((0, 0, WIDTH))
        spare, by_normals = zero_blocks(blocks, size, like), zero_blocks(blocks, size, like)
        return _Workspace(self.points.workspace(blocks), spare, by_normals, np.zeros(1, dtype=np.int64))

    @kernel_method
    def place(self, draw: Vector, person: int, first: int, work: _Workspace, log_weights: Blocks) -> Blocks:
        points, students, normals, table = self.points, work.spare, work.shared.normals, self.log_densities
        work.person[0], size, cells = person, self.centres.shape[1], points.cells
        points.look_up(person, first, students)
        for b in range(len(normals)):
            store(log_weights, (b, 0), self.log_volumes[person])
        for r in range(size):
            shift = points.shifts[person, r]
            for i in range(min(len(normals) * WIDTH, self.nodes - first)):
                log_weights[i >> 4, 0, i & 15] -= table[cells[r, first + i] ^ shift]
        for b in range(len(normals)):
            for r in range(size):
                normal = filled(load(students, (b, 0)), self.centres[person, r])
                for c in range(size):
                    normal += self.roots[person, r, c] * load(students, (b, c))
                store(normals, (b, r), normal)
                add_to(log_weights, (b, 0), -0.5 * normal * normal)
        return points.utilities_at(draw, person, work.shared)

    @kernel_method
    def differentiate(self, draw: Vector, work: _Workspace, gradient: Blocks, scores: Blocks) -> None:
        structure, shared, by_normals = self.points.structure, work.shared, work.by_normals
        self.points.differentiate(draw, shared, gradient, scores)
        score_normals(structure, draw[: self.rows.size], shared.normals, shared.slopes, by_normals)
        pull, by_taste = self.pulls[work.person[0]], work.spare
        for b in range(len(scores)):
            for r in range(len(pull)):
                slope = filled(load(by_normals, (b, 0)), 0.0)
                for c in range(len(pull)):
                    slope -= pull[c, r] * load(by_normals, (b, c))
                store(by_taste, (b, r), slope)
            for p in range(self.rows.size):
                r, c = self.rows[p], structure.factor[p]
                if p >= structure.terms:
                    add_to(scores, (b, p), load(by_taste, (b, r)) * load(shared.normals, (b, c)) - pull[c, r])
                elif r >= 0:
                    add_to(scores, (b, p), load(by_taste, (b, r)) * shared.covariates[b, c])
