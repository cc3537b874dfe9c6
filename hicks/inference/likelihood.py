"""Maximises any likelihood from several starts, in slices, and gives the estimate's asymptotic normal."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.random import Generator

from hicks.inference.method import DEFAULT_MAX_SECONDS, Labelling, settled
from hicks.inference.optimiser import TOLERANCE, Ascent, Point
from hicks.inference.posterior import Posterior
from hicks.inference.sandwich import Sandwich, sandwich
from hicks.inference.stopwatch import process_seconds
from hicks.inference.summary import delta_method
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Matrix, Vector
from schemas.errors import NumericalError, listing
from schemas.estimation import Estimation
from schemas.progress import Round

ProblemT = TypeVar("ProblemT")

DRAWS = 4000
CONVERGED_DISTANCE = 1e-4
"""Within a hundredth of a standard error of the optimum, by the gradient and the Hessian."""
MOST_RESTARTS = 3


class Objective(Protocol):
    """One log-likelihood, bound to one problem: smooth, unconstrained, and in elements of order one."""

    @property
    def weights(self) -> Vector:
        """One per person, on any scale."""

    @property
    def is_composite(self) -> bool: ...

    def start(self, rng: Generator, number: int) -> Vector:
        """Start 0 is the best guess, and the others are scattered around it."""

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        """Each person's unweighted log-likelihood, and its person x element derivatives. Values that are not
        finite turn the optimiser back."""

    def warnings(self, estimate: Vector, covariance: Matrix) -> list[str]:
        """What speaks against trusting a converged estimate, such as too few simulation draws."""


@dataclass(frozen=True)
class Likelihood(Generic[ProblemT]):
    """An objective as an estimation method."""

    objective: Callable[[ProblemT, Estimation], Objective]
    options: Mapping[str, Any] = field(default_factory=dict)
    """The objective's own fields of `estimation`, with their defaults."""
    difference: float = 1e-6
    """The step over which scores are differenced: about the square root of their relative error."""

    def settle(self, problem: ProblemT, estimation: Estimation) -> Estimation:
        return settled(estimation, {"starts": 1, "max_seconds": DEFAULT_MAX_SECONDS, **self.options})

    def work(self, problem: ProblemT, estimation: Estimation, labelling: Labelling) -> "Maximisation":
        return Maximisation(self.objective(problem, estimation), estimation, labelling, self.difference)


@dataclass
class _Search:
    ascent: Ascent
    rows: Matrix
    """Of minus the Hessian at the ascent's position, as many as have been differenced."""
    variability: Matrix
    seconds: float = 0.0
    restarts: int = 0
    is_final: bool = False

    def checkpoint(self) -> Arrays:
        facts = asdict(self.ascent)
        arrays = {name: facts.pop(name) for name in ("position", "gradient", "curvature")}
        clock = {"seconds": self.seconds, "restarts": self.restarts, "is_final": self.is_final}
        return arrays | {
            "rows": self.rows,
            "variability": self.variability,
            "facts": to_array([facts, clock]),
        }

    @classmethod
    def restore(cls, saved: Arrays) -> "_Search":
        facts, clock = from_array(saved["facts"])
        ascent = Ascent(saved["position"], saved["gradient"], saved["curvature"], **facts)
        return cls(ascent, saved["rows"], saved["variability"], **clock)

    @property
    def information(self) -> Matrix:
        return 0.5 * (self.rows + self.rows.T) if len(self.rows) == self.rows.shape[1] else self.variability

    def sandwich(self) -> Sandwich:
        return sandwich(self.information, self.variability, self.ascent.gradient)


@dataclass(frozen=True)
class Maximisation:
    """In the first round every start climbs. In the second the highest finds its Hessian, and climbs on if
    that shows it to be short of a maximum."""

    objective: Objective
    settings: Estimation
    labelling: Labelling
    difference: float
    _turn: threading.Lock = field(default_factory=threading.Lock)
    """Starts take turns, because one evaluation already uses every thread and the clock is the process's."""

    def first_round(self) -> Round:
        return Round(units=self.settings.starts or 1, progress_to=0.6)

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        best = round.goal.get("best")
        if checkpoint is not None and best not in (None, unit):
            return Step(checkpoint, True, 1.0)
        allowed = (
            self._max_seconds / round.units if best is None else self._max_seconds - round.goal["others"]
        )
        with self._turn:
            started = process_seconds()
            search = self._started(unit) if checkpoint is None else _Search.restore(checkpoint)
            started -= search.seconds
            while True:
                step, distance = search.ascent.plan() if not len(search.rows) else (None, 0.0)
                climbing = distance > TOLERANCE and not search.ascent.has_stalled
                if step is not None and climbing:
                    self._climb(search, step)
                elif best is not None and not search.is_final:
                    self._difference(search)
                search.seconds = process_seconds() - started
                done = search.is_final or search.seconds >= allowed or (best is None and not climbing)
                if done or time_is_up():
                    break
        if best is None:
            fraction = min(max(1.0 - math.log(max(distance, TOLERANCE) / TOLERANCE) / 28.0, 0.0), 1.0)
        else:
            fraction = len(search.rows) / search.rows.shape[1]
        message = f"Maximising: log-likelihood {search.ascent.value:,.2f}"
        message = message if climbing or best is None else "Computing standard errors"
        return Step(search.checkpoint(), done, 1.0 if done else fraction, message)

    @property
    def _max_seconds(self) -> float:
        return self.settings.max_seconds or DEFAULT_MAX_SECONDS

    def _point(self, position: Vector) -> Point:
        weights = self.objective.weights / self.objective.weights.mean()
        with np.errstate(all="ignore"):
            values, scores = self.objective.evaluate(position)
            return Point(position, float(weights @ values), weights @ scores, scores, weights)

    def _started(self, unit: int) -> _Search:
        rng = stream(self.settings.seed or 0, 0, unit)
        for number in (unit, *[unit + 1] * 10):
            point = self._point(self.objective.start(rng, number))
            if point.is_finite:
                return _Search(Ascent.at(point), np.empty((0, point.position.size)), _variability(point))
        raise NumericalError(
            "The likelihood is too small to compute with at every starting point. Check the data for "
            "outliers, and try a simpler model."
        )

    def _climb(self, search: _Search, step: Vector) -> None:
        trial = self._point(search.ascent.position + step)
        search.ascent = search.ascent.after(trial)
        if search.ascent.position is trial.position:
            search.variability = _variability(trial)

    def _difference(self, search: _Search) -> None:
        """Add a row to the Hessian. After the last, decide whether this is the maximum."""
        ascent, element = search.ascent, len(search.rows)
        row = search.variability[element]
        for step in (self.difference, -self.difference):
            beside = self._point(ascent.position + step * (np.arange(row.size) == element))
            if beside.is_finite:
                row = (ascent.gradient - beside.gradient) / step
                break
        search.rows = np.vstack([search.rows, row])
        if element + 1 < row.size:
            return
        found = search.sandwich()
        search.is_final = _is_maximum(found) or search.restarts == MOST_RESTARTS
        if not search.is_final:
            values, vectors = np.linalg.eigh(search.information)
            if found.uphill is not None:
                beside = self._point(
                    ascent.position + math.copysign(0.1, found.uphill @ ascent.gradient) * found.uphill
                )
                if beside.is_finite:
                    ascent, search.variability = Ascent.at(beside), _variability(beside)
            curvature = vectors * np.abs(values) @ vectors.T
            search.ascent = replace(ascent, curvature=curvature, radius=0.5, is_near=True)
            search.rows, search.restarts = search.rows[:0], search.restarts + 1

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        searches = [_Search.restore(unit.checkpoint) for unit in units]
        heights = np.array([search.ascent.value for search in searches])
        seconds = sum(search.seconds for search in searches)
        if "best" not in round.goal:
            best = int(heights.argmax())
            goal = {"best": best, "others": int(seconds - searches[best].seconds)}
            return Verdict({}, Round(units=round.units, goal=goal, progress_from=round.progress_to))
        started, search = process_seconds(), searches[round.goal["best"]]
        estimate, found = search.ascent.position, search.sandwich()
        converged = search.is_final and _is_maximum(found)
        warnings = self._warnings(search, found, heights)
        if converged:
            warnings += self.objective.warnings(estimate, found.covariance)
        shocks = stream(self.settings.seed or 0, 0).standard_normal((DRAWS, estimate.size)) @ found.root
        posterior = Posterior(
            chains=[estimate + shocks],
            converged=converged,
            compute_seconds=seconds + process_seconds() - started,
            warnings=warnings,
            fit=self._fit(search.ascent, found),
            estimate=estimate,
            covariance=found.covariance,
        )
        return Verdict(posterior.to_arrays(), message="Converged" if converged else "Finished, not converged")

    def _fit(self, ascent: Ascent, found: Sandwich) -> dict[str, float | int | None]:
        """Information criteria are in deviance form: lower is better."""
        deviance, size = -2.0 * ascent.value, ascent.position.size
        if self.objective.is_composite:
            criteria = {"clic": deviance + 2.0 * found.effective_parameters}
        else:
            people = np.count_nonzero(self.objective.weights)
            criteria = {"aic": deviance + 2.0 * size, "bic": deviance + math.log(people) * size}
        return {"log_likelihood": ascent.value, **criteria}

    def _warnings(self, search: _Search, found: Sandwich, heights: Vector) -> list[str]:
        warnings = []
        if not search.is_final:
            warnings.append(
                "The optimiser was cut short by `max_seconds`, so neither the estimates nor their standard "
                "errors are final. Raise it and rerun the job."
            )
        elif not _is_maximum(found):
            warnings.append(
                "The optimiser stopped short of a maximum: the gradient is not zero, or the likelihood still "
                "curves upward. Try more `starts` or a simpler model before relying on these results."
            )
        if found.unidentified.any():
            errors = delta_method(self.labelling, search.ascent.position, found.covariance)
            names = [
                name for name, error in zip(self.labelling.names, errors, strict=True) if np.isnan(error)
            ]
            warnings.append(
                f"The Hessian is singular: the data do not identify {listing(names, 20)}, so their standard "
                "errors are null. Remove one of them from the model, or add data in which they vary apart."
            )
        if np.count_nonzero(self.objective.weights) < 2 * search.ascent.position.size:
            warnings.append("With fewer than two people per parameter, the standard errors are not reliable.")
        if lower := int((heights < heights.max() - 0.1).sum()):
            warnings.append(
                f"{lower} of {heights.size} starts ended lower, so the likelihood may have several peaks. "
                "The highest is reported; more `starts` may find a higher one."
            )
        return warnings


def _variability(point: Point) -> Matrix:
    weighted = point.scores * point.weights[:, None]
    return np.asarray(weighted.T @ weighted)


def _is_maximum(found: Sandwich) -> bool:
    return found.distance < CONVERGED_DISTANCE and found.uphill is None
