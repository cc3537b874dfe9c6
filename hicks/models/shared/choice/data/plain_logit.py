"""The logit with no random tastes: it shows whether the data identify a model, and where to start."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.design import refuse_collinear
from schemas.errors import InputError, listing

_MOST_STEPS = 40
_POINTER = "/model/coefficients"


@dataclass(frozen=True)
class PlainLogit:
    """The maximum likelihood estimate of the population's terms, taken as marginal utilities."""

    terms: Vector
    information: Matrix


def fit_plain_logit(tasks: Tasks, chosen: Indices, covariates: Matrix, population: Population) -> PlainLogit:
    """Newton's method. Refuses terms that are collinear, or that separate the chosen from the rejected."""
    gaps = tasks.attributes - tasks.attributes[chosen[tasks.task]]
    offsets = gaps @ population.marginal_utilities(population.held)
    gaps = gaps[:, population.term_coefficient]
    gaps *= covariates[:, population.term_covariate][tasks.person[tasks.task]]
    names = [
        population.names[k] + (f" x {population.covariate_names[c]}" if c else "")
        for k, c in zip(population.term_coefficient.tolist(), population.term_covariate.tolist(), strict=True)
    ]
    refuse_collinear(gaps, names, _POINTER, " within tasks")
    for k in np.flatnonzero((gaps.min(axis=0) >= 0) | (gaps.max(axis=0) <= 0)).tolist():
        _refuse_separation([names[k]], "below" if gaps[:, k].max() <= 0 else "above")
    terms = np.zeros(len(names))
    log_likelihood, probabilities = _evaluate(tasks, offsets)
    for _ in range(_MOST_STEPS):
        weighted = gaps * probabilities[:, None]
        expected = np.add.reduceat(weighted, tasks.starts[:-1])
        information = gaps.T @ weighted - expected.T @ expected + 1e-9 * np.eye(len(names))
        step = -np.linalg.solve(information, expected.sum(axis=0))
        if np.abs(step).max(initial=0.0) < 1e-6:
            break
        for direction in (step, terms):
            _refuse_separating(gaps @ direction, direction, names)
        for _ in range(30):
            trial, probabilities = _evaluate(tasks, offsets + gaps @ (terms + step))
            if trial >= log_likelihood - 1e-9 * abs(log_likelihood):
                break
            step /= 2.0
        terms, log_likelihood = terms + step, trial
    return PlainLogit(terms, information)


def _evaluate(tasks: Tasks, gaps: Vector) -> tuple[float, Vector]:
    """The log-likelihood and each row's probability, from utilities less that of the chosen."""
    tops = np.maximum.reduceat(gaps, tasks.starts[:-1])
    weights = np.exp(gaps - tops[tasks.task])
    totals = np.add.reduceat(weights, tasks.starts[:-1])
    return -float(np.sum(tops + np.log(totals))), weights / totals[tasks.task]


def _refuse_separating(gaps: Vector, direction: Vector, names: list[str]) -> None:
    """Refuse a direction that separates the chosen alternatives from the rejected.

    Along a direction that never favours a rejected alternative, the likelihood rises for ever.
    """
    if gaps.min() < 0 and gaps.max() <= -1e-7 * gaps.min():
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
