"""Tastes that are transformed normals, as a mixing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.shared.choice.data.plain_logit import PlainLogit
from hicks.models.shared.choice.model.coefficients import (
    Structure,
    apply_chain_rule,
    form_utilities,
    score_elements,
)
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.parameters import parameter_names, parameter_values
from hicks.models.shared.choice.model.population import Population
from hicks.models.shared.choice.model.protocols import Segment
from hicks.models.shared.choice.model.starting import starting_draw
from hicks.numerics.arrays import Matrix, Singles, Tensor, Vector
from hicks.numerics.compile import kernel_method
from hicks.numerics.quasi_random import Cells, cell_normals, digital_shifts, shifted_normals, sobol_cells
from hicks.numerics.simd.lanes import WIDTH, Blocks, store, zero_blocks


@dataclass(frozen=True)
class NormalMixing:
    """A `Population`, among people with these covariates."""

    population: Population
    covariates: Matrix
    plain: PlainLogit

    @property
    def names(self) -> list[str]:
        return parameter_names(self.population)

    @property
    def is_exact(self) -> bool:
        return not self.population.random.size

    def values(self, draws: Matrix) -> Matrix:
        return parameter_values(self.population, draws)

    def start(self, rng: Generator, scatter: float) -> Vector:
        return starting_draw(self.population, self.plain, rng, scatter)

    def quadrature(self, nodes: int, rng: Generator) -> "SobolQuadrature":
        size, nodes = self.population.random.size, 1 if self.is_exact else nodes
        cells = np.ascontiguousarray(sobol_cells(nodes, size, rng).T)
        shifts = digital_shifts(rng, len(self.covariates), size)
        structure = Structure.of(self.population)
        return SobolQuadrature(nodes, structure, self.covariates, cells, shifts, cell_normals())

    def segments(self, draw: Vector, rng: Generator) -> list[Segment]:
        people = len(self.covariates)
        nodes = 1 if self.is_exact else int(2 ** np.clip(np.ceil(np.log2(10_000 / people)), 4, 7))
        return [Segment(np.ones(people), self._utilities(draw, nodes, rng))]

    def sample(self, draw: Vector, rng: Generator) -> Matrix:
        return self._utilities(draw, 1, rng)[:, 0]

    def has_finite_mean(self, draw: Vector) -> bool:
        population, price = self.population, self.population.price
        if price is None:
            return False
        kind = population.kinds[price]
        if kind.half_width:
            locations = self.covariates @ population.loadings(draw)[:, price]
            return bool(np.abs(locations).min() > kind.half_width * population.scales(draw)[price])
        return kind in (Kind.FIXED, Kind.LOGNORMAL)

    def has_wrong_sign(self, draw: Vector) -> bool:
        population, price = self.population, self.population.price
        if price is None:
            return False
        if population.kinds[price].is_skewed:
            return bool(population.signs[price] > 0)
        return bool((self.covariates @ population.loadings(draw)[:, price]).max() > 0)

    def _utilities(self, draw: Vector, nodes: int, rng: Generator) -> Tensor:
        normals = shifted_normals(rng, len(self.covariates), nodes, self.population.random.size)
        return self.population.marginal_utilities(self.population.tastes(draw, self.covariates, normals))


class Workspace(NamedTuple):
    covariates: Matrix
    """The person's, once for each block."""
    normals: Blocks
    utilities: Blocks
    slopes: Blocks


class SobolQuadrature(NamedTuple):
    """Equally weighted Sobol points, shifted digitally for each person."""

    nodes: int
    structure: Structure
    covariates: Matrix
    cells: Cells
    """Random coefficient x node."""
    shifts: Cells
    """Person x random coefficient."""
    deviates: Singles
    """The standard normal that stands for each cell."""

    @kernel_method
    def workspace(self, blocks: int) -> Workspace:
        count, like = self.structure.kinds.size, np.zeros((0, 0, WIDTH))
        return Workspace(
            np.zeros((blocks, self.covariates.shape[1])),
            zero_blocks(blocks, len(self.cells), like),
            zero_blocks(blocks, 2 * count, like),
            zero_blocks(blocks, 3 * count, like),
        )

    @kernel_method
    def place(self, draw: Vector, person: int, first: int, work: Workspace, log_weights: Blocks) -> Blocks:
        for b in range(len(work.normals)):
            store(log_weights, (b, 0), 0.0)
        self.look_up(person, first, work.normals)
        return self.utilities_at(draw, person, work)

    @kernel_method
    def look_up(self, person: int, first: int, result: Blocks) -> None:
        """Write the deviates of the person's nodes from `first` on."""
        cells, table = self.cells, self.deviates
        for r in range(len(cells)):
            shift = self.shifts[person, r]
            for i in range(min(len(result) * WIDTH, self.nodes - first)):
                result[i >> 4, r, i & 15] = table[cells[r, first + i] ^ shift]

    @kernel_method
    def utilities_at(self, draw: Vector, person: int, work: Workspace) -> Blocks:
        """The person's marginal utilities at the normals in `work`."""
        covariates, normals, utilities, slopes = work
        for b in range(len(normals)):
            for c in range(covariates.shape[1]):
                covariates[b, c] = self.covariates[person, c]
        own = draw[: self.structure.owner.size]
        form_utilities(self.structure, own, covariates, normals, utilities, slopes)
        return utilities

    @kernel_method
    def differentiate(self, draw: Vector, work: Workspace, gradient: Blocks, scores: Blocks) -> None:
        own = draw[: self.structure.owner.size]
        apply_chain_rule(self.structure, work.utilities, gradient, work.slopes)
        score_elements(self.structure, own, work.covariates, work.normals, work.slopes, scores)
