"""Maximum approximate composite marginal likelihood (Bhat 2011).

A choice's probability is that of an orthant of normal gaps in utility. With random tastes in a panel, each
pair of a person's tasks is one orthant, weighted by 1 / (T - 1) so that each task counts once.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.likelihood.search import Objective
from hicks.inference.work import stream
from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.model.errors import INDEPENDENT_SD, independent_root
from hicks.models.shared.probit_density import Ordering, log_densities
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.threads import map_blocks
from hicks.tables.people import People
from schemas.estimation import Estimation

_CELLS_PER_BLOCK = 8192
_PROBIT_OVER_LOGIT = 0.58
"""About the ratio of their coefficients, when a difference of normal errors has variance 1."""


@dataclass(frozen=True)
class Composite(Objective):
    problem: ProbitProblem
    attributes: Tensor
    """Task x slot x coefficient. A slot is an alternative, or under `iid` a place in the task."""
    ordering: Ordering
    by_regression: bool
    """Solow-Joe rather than Mendell-Elston."""

    @property
    def people(self) -> People:
        return self.problem.people

    @cached_property
    def is_composite(self) -> bool:
        return len(self.problem.tasks) > len(self.people) and self.problem.population.random.size > 0

    @property
    def null_log_likelihood(self) -> float:
        return self.problem.null_log_likelihood

    def start(self, rng: Generator, number: int) -> Vector:
        errors = self.problem.errors
        root = independent_root(len(errors.others))[*errors.cells.T] if errors.is_full else np.zeros(0)
        tastes = self.problem.mixing.start(rng, 0.7 if number else 0.0)
        return np.append(
            _PROBIT_OVER_LOGIT * tastes, root * rng.lognormal(0.0, 0.3 if number else 0.0, root.size)
        )

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        people, tasks = len(self.people), self.attributes.shape[0]
        values, scores, factor = np.empty(people), np.empty((people, position.size)), self._factor(position)

        def fill(first: int, last: int) -> None:
            with np.errstate(all="ignore"):
                values[first:last], scores[first:last] = self._evaluate(position, factor, first, last)

        pairs = tasks / people if self.is_composite else 1.0
        map_blocks(
            fill, people, 1 + int(_CELLS_PER_BLOCK * people / (tasks * self.attributes.shape[1] * pairs))
        )
        return values, scores

    @property
    def tunings(self) -> int:
        return 1

    def tuned(self, position: Vector, stage: int = 0) -> "Composite":
        """The same objective, with each task's rivals in the order that suits Mendell-Elston.

        In one task the strongest come first. In a pair, those come first that load least on the tastes, which
        keeps what the two tasks share nearly normal. The other order would bias the tastes' sds down by 5%.
        """
        if self.by_regression:
            return self
        means, loadings = self._moments(position, slice(None))
        own, factor = (np.arange(len(means)), self.ordering.goods[:, 0]), self._factor(position)
        of_tastes = np.sum((loadings - loadings[own][:, None]) ** 2, axis=2)
        if self.is_composite:
            return replace(self, ordering=_ordering(self.problem, of_tastes))
        variances = of_tastes + np.sum((factor[:, None] - factor) ** 2, axis=2)[own[1]]
        with np.errstate(all="ignore"):
            limits = np.nan_to_num((means[own][:, None] - means) / np.sqrt(variances), posinf=0, neginf=0)
        return replace(self, ordering=_ordering(self.problem, limits))

    def _factor(self, position: Vector) -> Matrix:
        """The errors, as slot x standard normal."""
        errors = self.problem.errors
        if errors.base is None:
            return INDEPENDENT_SD * np.eye(self.attributes.shape[1])
        return np.insert(errors.root(position), errors.base, 0.0, axis=0)

    def _moments(self, position: Vector, tasks: slice) -> tuple[Matrix, Tensor]:
        """The utilities' means, and their loadings on the person's standard normals."""
        population, attributes = self.problem.population, self.attributes[tasks]
        locations = self.problem.covariates[self.problem.tasks.person[tasks]] @ population.loadings(position)
        loadings = attributes[..., population.random] @ population.root(position)
        return (attributes @ locations[..., None])[..., 0], np.ascontiguousarray(loadings)

    def _evaluate(self, position: Vector, factor: Matrix, first: int, last: int) -> tuple[Vector, Matrix]:
        """The log-likelihoods and the scores of people `first` to `last - 1`."""
        problem, population, errors = self.problem, self.problem.population, self.problem.errors
        starts = problem.tasks.first_tasks[first : last + 1]
        tasks, starts = slice(starts[0], starts[-1]), starts - starts[0]
        attributes, ordering = self.attributes[tasks], Ordering._make(part[tasks] for part in self.ordering)
        values, by_mean, by_loading, by_covariance = log_densities(
            *self._moments(position, tasks),
            factor @ factor.T,
            ordering,
            starts,
            self.is_composite,
            self.by_regression,
        )
        by_location = np.add.reduceat((by_mean[:, None] @ attributes)[:, 0], starts[:-1])
        by_root = (attributes[..., population.random].mT @ by_loading)[:, *population.entries]
        scores = [
            by_location[:, population.term_coefficient]
            * problem.covariates[first:last, population.term_covariate],
            np.add.reduceat(by_root, starts[:-1]),
        ]
        if errors.base is not None:
            rows, columns = errors.cells.T
            by_factor = (by_covariance + by_covariance.mT).reshape(-1, len(factor)) @ factor
            scores.append(
                by_factor.reshape(last - first, *factor.shape)[:, rows + (rows >= errors.base), columns]
            )
        return values, np.hstack(scores)


def _slots(problem: ProbitProblem) -> Indices:
    return problem.tasks.alternative if problem.errors.is_full else problem.tasks.slots


def _ordering(problem: ProbitProblem, keys: Matrix) -> Ordering:
    """The chosen slot of each task, then the rivals by rising key."""
    tasks, slots, sorting = problem.tasks, _slots(problem), np.full(keys.shape, np.inf)
    sorting[tasks.task, slots] = keys[tasks.task, slots]
    sorting[np.arange(len(tasks)), slots[problem.choices]] = -np.inf
    order = np.argsort(sorting, axis=1, kind="stable")
    chosen = np.ones(len(tasks), dtype=np.int64)
    return Ordering(order, np.take_along_axis(sorting, order, axis=1), chosen, np.diff(tasks.starts))


def objective(problem: ProbitProblem, estimation: Estimation) -> Composite:
    """The rivals start in a random order for each task, which Solow-Joe keeps."""
    tasks, slots = problem.tasks, _slots(problem)
    width = len(tasks.alternatives) if problem.errors.is_full else int(slots.max()) + 1
    attributes = np.zeros((len(tasks), width, tasks.attributes.shape[1]))
    attributes[tasks.task, slots] = tasks.attributes
    ordering = _ordering(problem, stream(estimation.seed or 0, 3).random(attributes.shape[:2]))
    return Composite(problem, attributes, ordering, estimation.approximation == "solow_joe")


MACML = Likelihood(objective, options={"approximation": "mendell_elston"})
