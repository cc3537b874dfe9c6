"""Finds the mean and covariance of each person's standard normals, given their choices.

It matches moments by importance sampling, starting from the population's. While a few draws hold all the
weight, the weights are tempered, so that each round closes in on a narrow posterior without collapsing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from hicks.inference.work import stream
from hicks.models.shared.choice.methods.simulated_likelihood import node_log_likelihoods
from hicks.models.shared.choice.model.normal_mixing import NormalMixing
from hicks.models.shared.choice.model.placement import Placement
from hicks.models.shared.choice.model.protocols import ChoiceKernel
from hicks.numerics.arrays import Indices, Mask, Matrix, Tensor, Vector
from hicks.numerics.quasi_random import cell_students, shifted_cells
from hicks.numerics.threads import map_blocks

_FEWEST_NODES, _NODES_PER_DIMENSION = 64, 16
_MOST_ROUNDS = 10
_EVEN_ENOUGH = 0.2
"""The least effective share of the draws from which moments are estimated."""
_NODES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Locator:
    mixing: NormalMixing
    choices: ChoiceKernel
    first_tasks: Indices
    draw: Vector
    seed: int

    def placement(self) -> Placement:
        """Nodes around everyone's posterior at `draw`."""
        found = map_blocks(self._locate, len(self.first_tasks) - 1, max(_NODES_AT_ONCE // self._nodes, 1))
        centres, roots = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return Placement(self.mixing, self.draw, centres, roots)

    @property
    def _nodes(self) -> int:
        return (
            1
            << (
                max(_FEWEST_NODES, _NODES_PER_DIMENSION * self.mixing.population.random.size) - 1
            ).bit_length()
        )

    def _locate(self, start: int, stop: int) -> tuple[Matrix, Tensor]:
        rng, size = stream(self.seed, 5, start), self.mixing.population.random.size
        centres, roots = np.zeros((stop - start, size)), np.tile(np.eye(size), (stop - start, 1, 1))
        left = np.arange(stop - start)
        for _ in range(_MOST_ROUNDS):
            found = self._matched(start + left, centres[left], roots[left], self._nodes, rng)
            centres[left], roots[left], is_tempered = found
            if not (left := left[is_tempered]).size:
                break
        return self._matched(np.arange(start, stop), centres, roots, 4 * self._nodes, rng)[:2]

    def _matched(
        self, people: Indices, centres: Matrix, roots: Tensor, nodes: int, rng: Generator
    ) -> tuple[Matrix, Tensor, Mask]:
        """Better centres and roots, from draws around these, and whose weights had to be tempered."""
        population, size = self.mixing.population, centres.shape[1]
        cells, (students, log_densities) = shifted_cells(rng, len(people), nodes, size), cell_students()
        normals = centres[:, None] + students[cells] @ roots.mT
        with np.errstate(all="ignore"):
            tastes = population.tastes(self.draw, self.mixing.covariates[people], normals)
            utilities = population.marginal_utilities(tastes)
        logs = node_log_likelihoods(self.choices, self.first_tasks, people, self.draw, utilities)
        logs = logs - 0.5 * np.einsum("nir,nir->ni", normals, normals) - log_densities[cells].sum(axis=2)
        weights, is_tempered = _tempered(np.where(np.isfinite(logs), logs, -1e300))
        centres = (weights[:, None] @ normals)[:, 0]
        gaps = normals - centres[:, None]
        # Few effective draws say little about many covariances, so part of the old ones is kept.
        kept = (size / (size + 1.0 / np.sum(weights**2, axis=1)))[:, None, None]
        covariances = (1.0 - kept) * ((weights[:, None] * gaps.mT) @ gaps) + kept * (roots @ roots.mT)
        return centres, np.linalg.cholesky(covariances), is_tempered


def _tempered(logs: Matrix) -> tuple[Matrix, Mask]:
    """Each row's weights, raised to a power that makes them even enough, and which rows needed that."""
    weights, powers = softmax(logs, axis=1), np.ones((len(logs), 1))
    for _ in range(30):
        if not (uneven := np.sum(weights**2, axis=1) * logs.shape[1] * _EVEN_ENOUGH > 1.0).any():
            break
        powers[uneven] *= 0.6
        weights[uneven] = softmax(powers[uneven] * logs[uneven], axis=1)
    return weights, powers[:, 0] < 1.0
