"""Maximum approximate composite marginal likelihood (Bhat 2011).

A choice's probability is that of an orthant of normal gaps in utility. With random tastes in a panel, each
pair of a person's tasks is one orthant, weighted by 1 / (T - 1) so that each task counts once.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.random import Generator

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.likelihood.search import Objective
from hicks.inference.work import stream
from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.methods.macml.slots import (
    APART,
    CELLS_PER_BLOCK,
    Slopes,
    Slots,
    ordered,
    pooled,
)
from hicks.models.multinomial_probit.methods.macml.totals import Totals
from hicks.models.multinomial_probit.model.choice_orthants import EACH, PAIRS, choice_terms
from hicks.models.multinomial_probit.model.errors import independent_root
from hicks.models.shared.probit_density import Ordering, log_densities
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.threads import map_blocks
from hicks.tables.people import People
from schemas.estimation import Estimation

_PROBIT_OVER_LOGIT = 0.58
"""About the ratio of their coefficients, when a difference of normal errors has variance 1."""
_FIRST_DIVIDED_STAGE = 2
"""Earlier stages do not divide by the `Totals`, and a stored search may be at one of them."""
_LEAST_TO_DIVIDE = 5000
"""Without the division, a task of J alternatives adds about 2e-5 (J - 3)^2 to the squared bias in standard
errors. This sum of (J - 3)^2 is a third of a standard error."""


class _Logs(Protocol):
    """Logs of probabilities that are computed block by block."""

    @property
    def per_block(self) -> int: ...

    def slopes(self, position: Vector, factor: Matrix, first: int, last: int, pooling: Vector) -> Slopes: ...


@dataclass(frozen=True)
class Composite(Objective):
    problem: ProbitProblem
    slots: Slots
    ordering: Ordering
    by_regression: bool
    """Solow-Joe rather than Mendell-Elston."""
    totals: Totals | None = None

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
        values, scores = self._each(self, position, len(self.people))
        if (totals := self.totals) is not None:
            logs, slopes = self._each(totals, position, len(totals.tasks))
            values -= totals.uses @ logs
            for first in range(0, len(values), CELLS_PER_BLOCK):
                rows = slice(first, first + CELLS_PER_BLOCK)
                scores[rows] -= totals.uses[rows] @ slopes
        return values, scores

    def gradient(self, position: Vector) -> Vector:
        gradient = self._summed(self, position, self.people.powers)
        if self.totals is not None:
            gradient -= self._summed(self.totals, position, self.people.powers @ self.totals.uses)
        return gradient

    def bend(self, position: Vector, gradient: Vector) -> Matrix | None:
        errors = self.problem.errors
        if self.is_composite or not errors.is_full:
            return None
        bend = np.zeros((position.size, position.size))
        bend[errors.first :, errors.first :] = errors.bend(position, gradient)
        return bend

    @property
    def first_stage(self) -> int:
        """Divide by the totals only if the approximation's error could show in the estimates."""
        approximated = np.maximum(self.slots.offered.sum(axis=1) - 3, 0)
        matters = approximated @ approximated >= _LEAST_TO_DIVIDE
        return _FIRST_DIVIDED_STAGE if matters and not (self.by_regression or self.is_composite) else 0

    @property
    def tunings(self) -> int:
        return self.first_stage + 1

    def tuned(self, position: Vector, stage: int = 0) -> "Composite":
        """The same objective, with each task's rivals in the order that suits Mendell-Elston.

        In one task the strongest come first. In a pair, those come first that load least on the tastes, which
        keeps what the two tasks share nearly normal. The other order would bias the tastes' sds down by 5%.
        """
        if self.by_regression:
            return self
        slots = self.slots
        limits, of_tastes = slots.strengths(position, *slots.moments(position, slice(None)), slots.chosen)
        ordering = ordered(of_tastes if self.is_composite else limits, slots.offered, slots.chosen)
        # The sample of tasks is part of the approximation, so the job's seed has no say in it.
        totals = Totals.near(slots, position, stream(0)) if stage >= _FIRST_DIVIDED_STAGE else None
        return replace(self, ordering=ordering, totals=totals)

    @property
    def per_block(self) -> int:
        panel = len(self.problem.tasks) / len(self.people)
        return 1 + int(CELLS_PER_BLOCK / (panel * self.slots.width * (panel if self.is_composite else 1.0)))

    def slopes(self, position: Vector, factor: Matrix, first: int, last: int, pooling: Vector) -> Slopes:
        """The log-likelihoods of people `first` to `last - 1`, before any division."""
        starts = self.problem.tasks.first_tasks[first : last + 1]
        tasks, starts = slice(starts[0], starts[-1]), starts - starts[0]
        ordering = Ordering._make(part[tasks] for part in self.ordering)
        arguments = *self.slots.moments(position, tasks), factor @ factor.T, ordering, starts
        if self.by_regression:
            values, by_mean, by_loading, by_error = log_densities(*arguments, self.is_composite, True)
            by_error = pooled(by_error, pooling)
        else:
            kind = PAIRS if self.is_composite else EACH
            values, by_mean, by_loading, by_error = choice_terms(*arguments, kind, pooling)
        by_tastes = self.slots.by_tastes(tasks, by_mean, by_loading)
        return Slopes(
            values,
            by_tastes if len(values) == starts[-1] else np.add.reduceat(by_tastes, starts[:-1]),
            by_error,
        )

    def _each(self, logs: _Logs, position: Vector, count: int) -> tuple[Vector, Matrix]:
        """Every one of these logs, and its scores."""
        values, scores, factor = (
            np.empty(count),
            np.empty((count, position.size)),
            self.slots.factor(position),
        )

        def fill(first: int, last: int) -> None:
            with np.errstate(all="ignore"):
                values[first:last], by_tastes, by_error = logs.slopes(position, factor, first, last, APART)
                scores[first:last] = self.slots.scores(factor, by_tastes, by_error)

        map_blocks(fill, count, logs.per_block)
        return values, scores

    def _summed(self, logs: _Logs, position: Vector, weights: Vector) -> Vector:
        """The gradient of a weighted sum of these logs."""
        factor = self.slots.factor(position)

        def total(first: int, last: int) -> Vector:
            with np.errstate(all="ignore"):
                _, by_tastes, by_error = logs.slopes(position, factor, first, last, weights[first:last])
                return np.asarray(
                    self.slots.scores(factor, weights[None, first:last] @ by_tastes, by_error)[0]
                )

        return np.asarray(np.sum(map_blocks(total, len(weights), logs.per_block), axis=0))


def objective(problem: ProbitProblem, estimation: Estimation) -> Composite:
    """The rivals start in a random order for each task, which Solow-Joe keeps."""
    slots = Slots.of(problem)
    keys = stream(estimation.seed or 0, 3).random(slots.offered.shape)
    ordering = ordered(keys, slots.offered, slots.chosen)
    return Composite(problem, slots, ordering, estimation.approximation == "solow_joe")


MACML = Likelihood(objective, options={"approximation": "mendell_elston"})
