"""The logit with no random tastes: it shows whether the data identify a model, and where to start."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.choice.data.plain_choices import PlainChoices
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.linear import column_ranges, column_sizes
from hicks.tables.design import is_far_from_collinear, refuse_collinear
from schemas.errors import InputError, listing

_MOST_STEPS = 40
_PILOT_SHARE, _LEAST_PILOT = 16, 5000
_MOST_WRITTEN_OUT = 200_000_000
"""The most cells that are factorised to settle a close call. Beyond that the information must do."""
_POINTER = "/model/coefficients"


@dataclass(frozen=True)
class PlainLogit:
    """The maximum likelihood estimate of the population's terms, taken as marginal utilities."""

    terms: Vector
    information: Matrix


def fit_plain_logit(choices: PlainChoices) -> PlainLogit:
    """Newton's method. Refuses terms that are collinear, or that separate the chosen from the rejected."""
    population, weights = choices.population, np.ones(len(choices.tasks))
    names = [
        population.names[k] + (f" x {population.covariate_names[c]}" if c else "")
        for k, c in zip(population.term_coefficient.tolist(), population.term_covariate.tolist(), strict=True)
    ]

    spare = np.empty((len(weights), len(names)))

    def summed(terms: Vector) -> tuple[float, Vector, Matrix]:
        logs, scores, information = choices.evaluate(terms, weights, spare)
        if terms is start and pilot is None:
            _refuse_dependent(choices, information, names)
            _refuse_one_sided(choices, scores, names)
        return logs.sum(), weights @ scores, information + 1e-9 * np.eye(len(names))

    pilot = _pilot(choices)
    terms = start = _matching_shares(choices) if pilot is None else pilot
    value, gradient, information = summed(terms)
    for _ in range(_MOST_STEPS):
        step: Vector = np.linalg.solve(information, gradient).astype(np.float64)
        if np.abs(step).max(initial=0.0) < 1e-6:
            return PlainLogit(terms + step, information)
        for direction in (step, terms):
            if _separates(choices, direction):
                involved = np.flatnonzero(np.abs(direction) > 1e-3 * np.abs(direction).max())
                _refuse_separation([names[k] for k in involved.tolist()], "below")
        floor = value - 1e-9 * abs(value)
        for _ in range(30):
            value, gradient, information = summed(terms + step)
            if value >= floor:
                break
            step /= 2.0
        terms = terms + step
    return PlainLogit(terms, information)


def _pilot(choices: PlainChoices) -> Vector | None:
    """The estimate from a small part of many tasks. If that part identifies the terms, so does the whole."""
    count = len(choices.tasks) // _PILOT_SHARE
    if count < max(_LEAST_PILOT, 100 * choices.population.terms):
        return None
    try:
        pilot = fit_plain_logit(choices.first(count))
    except InputError:
        return None
    # One that barely identifies them may lie far out, where the likelihood is flat.
    return pilot.terms if np.linalg.eigvalsh(pilot.information).min(initial=np.inf) > 10.0 else None


def _matching_shares(choices: PlainChoices) -> Vector:
    """Terms at which the constants alone give about the observed shares."""
    tasks, population = choices.tasks, choices.population
    if not tasks.constants.size or tasks.signs is not None:
        return np.zeros(population.terms)
    counts, first = np.diff(tasks.starts), tasks.listed.shape[1]
    expected = np.bincount(tasks.alternative, np.repeat(1.0 / counts, counts), len(tasks.alternatives))
    observed = np.bincount(tasks.alternative[choices.chosen], minlength=len(tasks.alternatives))
    logs, is_base = np.log((observed + 0.5) / (expected + 0.5)), tasks.dummies.coefficient < 0
    values = np.append(np.zeros(first), (logs[tasks.constants] - logs[is_base].mean()) / tasks.dummy_values)
    return np.where(population.term_covariate == 0, values[population.term_coefficient], 0.0)


def _refuse_dependent(choices: PlainChoices, information: Matrix, names: list[str]) -> None:
    """Refuse collinear terms, which are those that make the information singular."""
    if is_far_from_collinear(information):
        return
    if len(choices.tasks.task) * len(names) <= _MOST_WRITTEN_OUT:
        refuse_collinear(choices.all_gaps(), names, _POINTER, " within tasks")
        return
    norms = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(norms, norms))
    root = np.sqrt(np.where(values > 1e-11, values, 0.0))[:, None] * vectors.T
    refuse_collinear(root, names, _POINTER, " within tasks")


def _refuse_one_sided(choices: PlainChoices, scores: Matrix, names: list[str]) -> None:
    """Refuse a term that separates by itself. Its score then has the same sign in every task."""
    lowest, highest = column_ranges(scores)
    for k in np.flatnonzero((lowest >= 0) | (highest <= 0)).tolist():
        sign = 1.0 if lowest[k] >= 0 else -1.0
        if _separates(choices, sign * (np.arange(len(names)) == k), 0.0):
            _refuse_separation([names[k]], "below" if sign > 0 else "above")


def _separates(choices: PlainChoices, direction: Vector, tolerance: float = 1e-7) -> bool:
    """Whether a direction never favours a rejected alternative, so that the likelihood rises along it for
    ever."""
    # No standardised value is further from its task's mean than the root of the number of rows.
    reach = 2.0 * np.sqrt(len(choices.tasks.task)) * column_sizes(choices.covariates).max()
    limit, lowest, highest = tolerance * reach * np.abs(direction).sum(), 0.0, 0.0
    for gaps in choices.gaps_along(direction) if direction.any() else ():
        lowest, highest = min(lowest, gaps.min()), max(highest, gaps.max())
        if highest > limit:
            return False
    return bool(lowest < 0 and highest <= -tolerance * lowest)


def _refuse_separation(names: list[str], side: str) -> None:
    quoted = listing([f"`{name}`" for name in names], 10)
    subject = quoted if len(names) == 1 else f"a combination of {quoted}"
    raise InputError(
        f"Perfect separation: on {subject}, the chosen alternative is never {side} the others in its task, "
        "so the best coefficient is infinite. Remove it from the model, merge rare categories, or name an "
        "alternative that is never chosen in `exclude`.",
        "/model/constants" if all(name.startswith("constant=") for name in names) else _POINTER,
    )
