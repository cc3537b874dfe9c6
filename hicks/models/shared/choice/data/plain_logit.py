"""The logit with no random tastes: it shows whether the data identify a model, and where to start."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.plain import expected_rows, less_one_row, probabilities_of
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.linear import column_ranges
from hicks.tables.design import refuse_collinear
from schemas.errors import InputError, listing

_MOST_STEPS = 40
_CELLS_AT_ONCE = 2**15
_POINTER = "/model/coefficients"


@dataclass(frozen=True)
class PlainLogit:
    """The maximum likelihood estimate of the population's terms, taken as marginal utilities."""

    terms: Vector
    information: Matrix


@dataclass(frozen=True)
class PlainChoices:
    """Choices under a plain logit. A row's utility less the chosen one's is `offsets + gaps @ terms`."""

    starts: Indices
    gaps: Matrix
    offsets: Vector

    @classmethod
    def of(cls, tasks: Tasks, chosen: Indices, covariates: Matrix, population: Population) -> "PlainChoices":
        gaps = less_one_row(tasks.attributes, tasks.starts, chosen, False)
        offsets = gaps @ population.marginal_utilities(population.held)
        if not np.array_equal(population.term_coefficient, np.arange(gaps.shape[1])):
            gaps = gaps.take(population.term_coefficient, axis=1)
        if population.term_covariate.any():
            gaps *= covariates[:, population.term_covariate][tasks.person[tasks.task]]
        return cls(tasks.starts, gaps, offsets)

    def evaluate(self, terms: Vector) -> tuple[Vector, Vector]:
        """Each task's log-likelihood, and each row's probability."""
        log_sums = np.empty(len(self.starts) - 1)
        probabilities = probabilities_of(self.offsets + self.gaps @ terms, self.starts, log_sums)
        return -log_sums, probabilities

    def scores(self, probabilities: Vector) -> Matrix:
        """The derivatives of each task's log-likelihood."""
        return expected_rows(self.gaps, self.starts, -probabilities)

    def information(self, probabilities: Vector, scores: Matrix, weights: Vector | None = None) -> Matrix:
        """Minus the Hessian, with these weights on the tasks."""
        if weights is not None:
            probabilities = probabilities * np.repeat(weights, np.diff(self.starts))
            scores = scores * np.sqrt(weights)[:, None]
        result, step = -scores.T @ scores, max(_CELLS_AT_ONCE // max(self.gaps.shape[1], 1), 512)
        for first in range(0, len(self.gaps), step):
            part = self.gaps[first : first + step] * np.sqrt(probabilities[first : first + step, None])
            result += part.T @ part
        return np.asarray(result)


def fit_plain_logit(tasks: Tasks, chosen: Indices, covariates: Matrix, population: Population) -> PlainLogit:
    """Newton's method. Refuses terms that are collinear, or that separate the chosen from the rejected."""
    choices = PlainChoices.of(tasks, chosen, covariates, population)
    names = [
        population.names[k] + (f" x {population.covariate_names[c]}" if c else "")
        for k, c in zip(population.term_coefficient.tolist(), population.term_covariate.tolist(), strict=True)
    ]
    refuse_collinear(choices.gaps, names, _POINTER, " within tasks")
    lowest, highest = column_ranges(choices.gaps)
    for k in np.flatnonzero((lowest >= 0) | (highest <= 0)).tolist():
        _refuse_separation([names[k]], "below" if highest[k] <= 0 else "above")
    terms = np.zeros(len(names))
    logs, probabilities = choices.evaluate(terms)
    for _ in range(_MOST_STEPS):
        scores, log_likelihood = choices.scores(probabilities), logs.sum()
        information = choices.information(probabilities, scores) + 1e-9 * np.eye(len(names))
        step: Vector = np.linalg.solve(information, np.ones(len(scores)) @ scores).astype(np.float64)
        if np.abs(step).max(initial=0.0) < 1e-6:
            break
        for direction in (step, terms):
            _refuse_separating(choices.gaps, direction, names)
        for _ in range(30):
            logs, probabilities = choices.evaluate(terms + step)
            if logs.sum() >= log_likelihood - 1e-9 * abs(log_likelihood):
                break
            step /= 2.0
        terms = terms + step
    return PlainLogit(terms, information)


def _refuse_separating(gaps: Matrix, direction: Vector, names: list[str]) -> None:
    """Refuse a direction that separates the chosen alternatives from the rejected.

    Along a direction that never favours a rejected alternative, the likelihood rises for ever.
    """
    along = gaps @ direction
    if along.min() < 0 and along.max() <= -1e-7 * along.min():
        involved = np.flatnonzero(np.abs(direction) > 1e-3 * np.abs(direction).max())
        _refuse_separation([names[k] for k in involved.tolist()], "below")


def _refuse_separation(names: list[str], side: str) -> None:
    quoted = listing([f"`{name}`" for name in names], 10)
    subject = quoted if len(names) == 1 else f"a combination of {quoted}"
    raise InputError(
        f"Perfect separation: on {subject}, the chosen alternative is never {side} the others in its task, "
        "so the best coefficient is infinite. Remove it from the model, merge rare categories, or name an "
        "alternative that is never chosen in `exclude`.",
        "/model/constants" if all(name.startswith("constant=") for name in names) else _POINTER,
    )
