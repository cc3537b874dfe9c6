"""One start of a likelihood method: it climbs, differences its Hessian, and climbs on if it must."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.random import Generator

from hicks.inference.likelihood.optimiser import TOLERANCE, Ascent, Evaluation
from hicks.inference.likelihood.sandwich import Sandwich, sandwich, topped_up
from hicks.inference.work import from_array, to_array
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.numerics.weighted import weighted_products
from hicks.tables.people import People
from schemas.errors import NumericalError
from schemas.findings import Finding

MOST_RESTARTS = 3
_TUNING_DISTANCE = 0.25
_ACROSS_KINKS = 0.03
"""Jumps in the scores are part of the curvature. A narrower difference would miss them, or magnify one."""


class Objective(Protocol):
    """One log-likelihood, bound to one problem: smooth, unconstrained, and in elements of order one."""

    @property
    def people(self) -> People:
        """Whose likelihoods it gives, with their weights."""

    @property
    def is_composite(self) -> bool:
        """Whether it is a product of margins, which counts some data more than once."""
        return False

    @property
    def null_log_likelihood(self) -> float | None:
        """That of a model with no parameters, if there is a customary one."""
        return None

    @property
    def has_kinks(self) -> bool:
        """Whether its scores jump a little at many places, as a simulated censored taste's do."""
        return False

    @property
    def facts(self) -> dict[str, int]:
        """What it adds to a summary's `fit`, such as the number of draws that it chose."""
        return {}

    @property
    def first_stage(self) -> int:
        """The stage of a `Tunable` objective at which a new search begins. A stored one keeps its own."""
        return 0

    def start(self, rng: Generator, number: int) -> Vector:
        """Start 0 is the best guess, and the others are scattered around it."""

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        """Each person's unweighted log-likelihood, and its person x element derivatives. Values that are not
        finite turn the optimiser back."""

    def gradient(self, position: Vector) -> Vector | None:
        """That of the weighted log-likelihood, or None if it is no cheaper than each person's scores."""
        return None

    def bend(self, position: Vector, gradient: Vector) -> Matrix | None:
        """The curvature that the scores' outer product misses because the coordinates bend, as a Cholesky
        factor's do. Give it only if the two together are close to minus the Hessian."""
        return None

    def information(self, position: Vector) -> Matrix | None:
        """Minus the Hessian of the weighted log-likelihood, or None if the scores must be differenced."""
        return None

    def to_draw(self, positions: Matrix) -> Matrix:
        """The family's draws at these positions, row by row.

        A family whose draws are constrained, as a Bayesian one's are, is maximised in other coordinates.
        """
        return positions

    def drawing(self, estimate: Vector) -> Callable[[Matrix], Matrix]:
        """`to_draw`, once the estimate is known. It may relabel what the likelihood cannot tell apart."""
        return self.to_draw

    def findings(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        """What speaks against trusting a final position, such as too few simulation draws."""
        return []


@runtime_checkable
class Tunable(Protocol):
    """An approximate objective. It is tuned at the start, and again each time that its optimum is near."""

    @property
    def tunings(self) -> int:
        """The last stage: how often it is tuned after the start, if that is stage 0."""

    def tuned(self, position: Vector, stage: int) -> Objective:
        """The same objective, made accurate near this position. `stage` counts the tunings before."""


@dataclass
class Search:
    untuned: Objective
    ascent: Ascent
    pivot: Vector
    """Where the objective was last tuned."""
    rows: Matrix
    """Of minus the Hessian at the ascent's position, as many as have been differenced."""
    variability: Matrix
    seconds: float = 0.0
    restarts: int = 0
    stage: int = 0
    is_tuned: bool = False
    is_final: bool = False

    @classmethod
    def start(cls, objective: Objective, rng: Generator, number: int) -> "Search":
        for attempt in (number, *[number + 1] * 10):
            position = objective.start(rng, attempt)
            point = _evaluated(_tuned(objective, position, objective.first_stage), position)
            if point.is_finite:
                return cls(
                    objective,
                    Ascent.at(point),
                    position,
                    np.empty((0, position.size)),
                    _variability(objective, point),
                    stage=objective.first_stage,
                )
        raise NumericalError(
            "The likelihood is too small to compute with at every starting point. Check the data for "
            "outliers, and try a simpler model."
        )

    def checkpoint(self) -> Arrays:
        arrays: Arrays = {}
        for prefix, holder in (("ascent_", self.ascent), ("search_", self)):
            values = vars(holder).items()
            arrays |= {prefix + name: x for name, x in values if isinstance(x, np.ndarray)}
            arrays[prefix] = to_array({name: x for name, x in values if isinstance(x, int | float)})
        return arrays

    @classmethod
    def restore(cls, objective: Objective, saved: Arrays) -> "Search":
        ascent, search = (
            from_array(saved[prefix])
            | {
                name[len(prefix) :]: x
                for name, x in saved.items()
                if name.startswith(prefix) and name != prefix
            }
            for prefix in ("ascent_", "search_")
        )
        return cls(objective, Ascent(**ascent), **search)

    @cached_property
    def objective(self) -> Objective:
        return _tuned(self.untuned, self.pivot, self.stage)

    @property
    def information(self) -> Matrix:
        """Minus the Hessian, for which the scores stand in until it is complete."""
        return 0.5 * (self.rows + self.rows.T) if len(self.rows) == self.pivot.size else self.variability

    def sandwich(self) -> Sandwich:
        variability = topped_up(self.variability, self.information, self.ascent.position)
        return sandwich(self.information, variability, self.ascent.gradient)

    def climb(self) -> float:
        """Take one step, and give the squared distance that was left, or zero if there is none to take."""
        if len(self.rows):
            return 0.0
        step, distance = self.ascent.plan()
        if distance < _TUNING_DISTANCE and not self.is_tuned and isinstance(self.untuned, Tunable):
            self._tune(self.untuned)
            return _TUNING_DISTANCE
        if distance <= TOLERANCE or self.ascent.has_stalled:
            return 0.0
        trial = _evaluated(self.objective, self.ascent.position + step)
        self.ascent = self.ascent.after(trial)
        if self.ascent.position is trial.position:
            self.variability = _variability(self.objective, trial)
        return distance

    def _tune(self, untuned: Tunable) -> None:
        position, stage = self.ascent.position, self.stage + 1
        objective = untuned.tuned(position, stage)
        point = _evaluated(objective, position)
        self.is_tuned = stage >= untuned.tunings or not point.is_finite
        if point.is_finite:
            self.stage = stage
            self.objective, self.pivot, self.variability = objective, position, _variability(objective, point)
            self.ascent = replace(self.ascent, value=point.value, gradient=point.gradient)

    def difference(self, width: float) -> None:
        """Add a row to the Hessian, or all if it is known. After the last, decide whether this is the
        maximum."""
        known = self.objective.information(self.ascent.position)
        self.rows = np.vstack([self.rows, self._next_row(width)]) if known is None else known
        if len(self.rows) == self.pivot.size:
            found = self.sandwich()
            self.is_final = found.is_maximum or self.restarts == MOST_RESTARTS
            if not self.is_final:
                self._restart(found.uphill)

    def _next_row(self, width: float) -> Vector:
        ascent, element, sides = self.ascent, len(self.rows), []
        width = max(width, _ACROSS_KINKS) if self.objective.has_kinks else width
        for step in (width, -width):
            beside = _gradient(self.objective, ascent.position + step * np.eye(self.pivot.size)[element])
            if beside is not None:
                sides.append((ascent.gradient - beside) / step)
                if not self.objective.has_kinks:  # A narrow difference is accurate from one side.
                    break
        return np.asarray(np.mean(sides, axis=0) if sides else self.variability[element])

    def _restart(self, uphill: Vector | None) -> None:
        ascent, (values, vectors) = self.ascent, np.linalg.eigh(self.information)
        if uphill is not None:
            beside = _evaluated(
                self.objective, ascent.position + math.copysign(0.1, uphill @ ascent.gradient) * uphill
            )
            if beside.is_finite:
                ascent, self.variability = Ascent.at(beside), _variability(self.objective, beside)
        self.ascent = replace(
            ascent, curvature=vectors * np.abs(values) @ vectors.T, radius=0.5, is_near=True
        )
        self.rows, self.restarts = self.rows[:0], self.restarts + 1


def _tuned(objective: Objective, position: Vector, stage: int) -> Objective:
    return objective.tuned(position, stage) if isinstance(objective, Tunable) else objective


def _evaluated(objective: Objective, position: Vector) -> Evaluation:
    weights = objective.people.powers
    with np.errstate(all="ignore"):
        values, scores = objective.evaluate(position)
        gradient = weights @ scores
        bend = objective.bend(position, gradient)
        return Evaluation(position, float(weights @ values), gradient, scores, weights, bend)


def _gradient(objective: Objective, position: Vector) -> Vector | None:
    """None where the log-likelihood cannot be computed."""
    with np.errstate(all="ignore"):
        gradient = objective.gradient(position)
    if gradient is not None:
        return gradient if np.isfinite(gradient).all() else None
    point = _evaluated(objective, position)
    return point.gradient if point.is_finite else None


def _variability(objective: Objective, point: Evaluation) -> Matrix:
    return weighted_products(point.scores, point.weights**2 / objective.people.frequencies)
