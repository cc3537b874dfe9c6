"""From a position to the moments of the utilities, and from derivatives in those back to scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.model.errors import INDEPENDENT_SD
from hicks.models.shared.probit_density import Ordering
from hicks.numerics.arrays import Indices, Mask, Matrix, Tensor, Vector

CELLS_PER_BLOCK = 16384
APART = np.zeros(0)
"""In place of weights by which to pool the derivatives by the errors' covariance."""


class Slopes(NamedTuple):
    """Logs of probabilities, a row each, with their derivatives."""

    values: Vector
    by_tastes: Matrix
    """By the parameters of the population's tastes."""
    by_error: Tensor
    """By the errors' covariance, as slot x slot, in one row if they are pooled. Only its sum with its
    transpose has a meaning."""


@dataclass(frozen=True)
class Slots:
    """Tasks of equal width. A slot is an alternative, or under `iid` a place in the task."""

    problem: ProbitProblem
    attributes: Tensor
    """Task x slot x coefficient."""
    offered: Mask
    chosen: Indices

    @classmethod
    def of(cls, problem: ProbitProblem) -> "Slots":
        tasks, is_full = problem.tasks, problem.errors.is_full
        slots = tasks.alternative if is_full else tasks.slots
        offered = np.zeros((len(tasks), len(tasks.alternatives) if is_full else slots.max() + 1), dtype=bool)
        offered[tasks.task, slots] = True
        if offered.all():  # Then no copy is needed.
            attributes = tasks.attributes.reshape(*offered.shape, -1)
        else:
            attributes = np.zeros((*offered.shape, tasks.attributes.shape[1]))
            attributes[offered] = tasks.attributes
        return cls(problem, attributes, offered, slots[problem.choices])

    @property
    def width(self) -> int:
        return int(self.offered.shape[1])

    def factor(self, position: Vector) -> Matrix:
        """The errors, as slot x standard normal."""
        errors = self.problem.errors
        if errors.base is None:
            return INDEPENDENT_SD * np.eye(self.width)
        return np.insert(errors.root(position), errors.base, 0.0, axis=0)

    def moments(self, position: Vector, tasks: slice | Indices) -> tuple[Matrix, Tensor]:
        """The utilities' means, and their loadings on the person's standard normals."""
        population, attributes = self.problem.population, self.attributes[tasks]
        locations = self.problem.covariates[self.problem.tasks.person[tasks]] @ population.loadings(position)
        loadings = attributes[..., population.random] @ population.root(position)
        return (attributes @ locations[..., None])[..., 0], np.ascontiguousarray(loadings)

    def by_tastes(self, tasks: slice | Indices, by_mean: Matrix, by_loading: Tensor) -> Matrix:
        """From derivatives by the `moments` to each task's by the parameters of the tastes."""
        problem, population, attributes = self.problem, self.problem.population, self.attributes[tasks]
        covariates = problem.covariates[problem.tasks.person[tasks]][:, population.term_covariate]
        by_location = (by_mean[:, None] @ attributes)[:, 0, population.term_coefficient]
        by_root = (attributes[..., population.random].mT @ by_loading)[:, *population.entries]
        return np.hstack([by_location * covariates, by_root])

    def scores(self, factor: Matrix, by_tastes: Matrix, by_error: Tensor) -> Matrix:
        """The derivatives by a position, row by row."""
        errors = self.problem.errors
        if errors.base is None:
            return by_tastes
        rows, columns = errors.cells.T
        by_factor = ((by_error + by_error.mT).reshape(-1, len(factor)) @ factor).reshape(len(by_error), -1)
        places = (rows + (rows >= errors.base)) * factor.shape[1] + columns
        return np.hstack([by_tastes, by_factor.take(places, axis=1)])

    def strengths(
        self, position: Vector, means: Matrix, loadings: Tensor, chosen: Indices
    ) -> tuple[Matrix, Matrix]:
        """How many standard deviations each slot lies below the chosen one, and the variance that the tastes
        give to that gap."""
        own, factor = (np.arange(len(means)), chosen), self.factor(position)
        of_tastes = np.sum((loadings - loadings[own][:, None]) ** 2, axis=2)
        variances = of_tastes + np.sum((factor[:, None] - factor) ** 2, axis=2)[chosen]
        with np.errstate(all="ignore"):
            limits = (means[own][:, None] - means) / np.sqrt(variances)
        return np.nan_to_num(limits, posinf=0, neginf=0), of_tastes


def ordered(keys: Matrix, offered: Mask, chosen: Indices) -> Ordering:
    """The chosen slot of each task, then the rivals on offer by rising key."""
    sorting = np.where(offered, keys, np.inf)
    sorting[np.arange(len(chosen)), chosen] = -np.inf
    order = np.argsort(sorting, axis=1, kind="stable")
    return Ordering(
        order, np.take_along_axis(sorting, order, axis=1), np.ones_like(chosen), offered.sum(axis=1)
    )


def pooled(by_error: Tensor, pooling: Vector) -> Tensor:
    return np.tensordot(pooling[None], by_error, 1) if pooling.size else by_error
