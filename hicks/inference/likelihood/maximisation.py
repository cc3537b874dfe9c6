"""Maximises any likelihood from several starts, in slices, and gives the estimate's asymptotic normal."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from hicks.inference.likelihood.optimiser import TOLERANCE, Ascent
from hicks.inference.likelihood.sandwich import Sandwich, delta_method
from hicks.inference.likelihood.search import Objective, Search
from hicks.inference.method import DEFAULT_MAX_SECONDS, Labelling, settled
from hicks.inference.posterior import Posterior
from hicks.inference.robust.linearised import linearised
from hicks.inference.stopwatch import process_seconds
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, stream
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.tables.survey import Survey
from schemas.errors import listing
from schemas.estimation import Estimation
from schemas.findings import Finding, caution, note, serious
from schemas.progress import Round

ProblemT = TypeVar("ProblemT")

DRAWS = 4000


@dataclass(frozen=True)
class Likelihood(Generic[ProblemT]):
    """An objective as an estimation method."""

    objective: Callable[[ProblemT, Estimation], Objective]
    options: Mapping[str, Any] = field(default_factory=dict)
    """The objective's own fields of `estimation`, with their defaults."""
    difference: float = 1e-6
    """The step over which scores are differenced: about the square root of their relative error."""
    starts: Callable[[ProblemT], int] = lambda problem: 1

    def settle(self, problem: ProblemT, estimation: Estimation) -> Estimation:
        return settled(
            estimation, {"starts": self.starts(problem), "max_seconds": DEFAULT_MAX_SECONDS, **self.options}
        )

    def work(
        self, problem: ProblemT, estimation: Estimation, labelling: Labelling, survey: Survey | None = None
    ) -> "Maximisation":
        return Maximisation(
            self.objective(problem, estimation), estimation, labelling, self.difference, survey
        )


@dataclass(frozen=True)
class Maximisation:
    """The work of maximising one likelihood.

    In the first round every start climbs. In the second the highest finds its Hessian, and climbs on if that
    shows it to be short of a maximum.
    """

    objective: Objective
    settings: Estimation
    labelling: Labelling
    difference: float
    survey: Survey | None = None
    _turn: threading.Lock = field(default_factory=threading.Lock)
    """Starts take turns, because one evaluation already uses every thread and the clock is the process's."""

    def first_round(self) -> Round:
        return Round(units=self.settings.starts or 1, progress_to=0.6)

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        """Take steps of one start's search, until it ends or time is up."""
        best = round.goal.get("best")
        if checkpoint is not None and best not in (None, unit):
            return Step(checkpoint, True, 1.0)
        allowed = self.settings.max_seconds or DEFAULT_MAX_SECONDS
        allowed = allowed / round.units if best is None else allowed - round.goal["others"]
        with self._turn:
            started = process_seconds()
            if checkpoint is None:
                search = Search.start(self.objective, stream(self.settings.seed or 0, 0, unit), unit)
            else:
                search = Search.restore(self.objective, checkpoint)
            started -= search.seconds
            while True:
                distance = search.climb()
                if not distance and best is not None and not search.is_final:
                    search.difference(self.difference)
                search.seconds = process_seconds() - started
                done = search.is_final or search.seconds >= allowed or (best is None and not distance)
                if done or time_is_up():
                    break
        message = f"Maximising: log-likelihood {search.ascent.value:,.2f}"
        if best is None:
            # The distance falls about geometrically, through some twelve powers of ten.
            fraction = max(1.0 - math.log10(max(distance / TOLERANCE, 1.0)) / 12.0, 0.0)
        else:
            fraction = len(search.rows) / search.pivot.size
            message = message if distance else "Computing standard errors"
        return Step(search.checkpoint(), done, 1.0 if done else fraction, message)

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        """Pick the highest start, and after its Hessian give the estimate with draws from its asymptotic
        normal."""
        searches = [Search.restore(self.objective, unit.checkpoint) for unit in units]
        peaks = np.array([search.ascent.value for search in searches])
        seconds = sum(search.seconds for search in searches)
        if "best" not in round.goal:
            best = int(peaks.argmax())
            goal = {"best": best, "others": int(seconds - searches[best].seconds)}
            return Verdict({}, Round(units=round.units, goal=goal, progress_from=round.progress_to))
        started, search = process_seconds(), searches[round.goal["best"]]
        estimate, found = search.ascent.position, search.sandwich()
        converged = search.is_final and found.is_maximum
        to_draw = self.objective.drawing(estimate)
        if self.settings.intervals == "model" and self._is_classical:
            found = found.classical()
        draw, covariance = to_draw(estimate[None])[0], delta_method(to_draw, estimate, found.covariance)
        findings = self._findings(search, found, peaks) + self._unidentified(draw, covariance)
        if search.is_final:
            findings += search.objective.findings(estimate, found.covariance)
        normals = stream(self.settings.seed or 0, 0).standard_normal((DRAWS, estimate.size))
        posterior = Posterior(
            chains=[to_draw(estimate + normals @ found.root)],
            converged=converged,
            compute_seconds=seconds + process_seconds() - started,
            findings=findings,
            fit=self._fit(search.ascent, found) | search.objective.facts,
            estimate=draw,
            covariance=covariance,
        )
        if self.survey is not None:
            started = process_seconds()
            with np.errstate(all="ignore"):
                jackknife, design = linearised(
                    self.survey, search.objective.evaluate(estimate)[1], found, normals
                )
            posterior = replace(
                posterior,
                jackknife=replace(jackknife, seconds=process_seconds() - started),
                design_covariance=None if jackknife.is_exact else delta_method(to_draw, estimate, design),
            )
        return Verdict(posterior.to_arrays(), message="Converged" if converged else "Finished, not converged")

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        return checkpoint

    @property
    def _is_classical(self) -> bool:
        """Whether the inverse Hessian is the estimate's covariance when the model is true."""
        return not (self.objective.is_composite or self.objective.people.has_unequal_weights)

    def _fit(self, ascent: Ascent, found: Sandwich) -> dict[str, float | int | None]:
        """The log-likelihood and the information criteria, which are in deviance form: lower is better."""
        deviance, size, people = -2.0 * ascent.value, float(ascent.position.size), self.objective.people
        if self.objective.is_composite:
            criteria = {"clic": deviance + 2.0 * found.effective_parameters}
        else:
            # Under unequal weights a needless parameter raises the log-likelihood by more (Lumley and Scott
            # 2015).
            size = found.effective_parameters if people.has_unequal_weights else size
            criteria = {"aic": deviance + 2.0 * size, "bic": deviance + math.log(people.powers.sum()) * size}
            criteria["bic_n"] = round(people.powers.sum())
            if null := self.objective.null_log_likelihood:
                criteria["null_log_likelihood"] = null
                criteria["rho_squared"] = 1.0 - ascent.value / null
                criteria["adjusted_rho_squared"] = 1.0 - (ascent.value - size) / null
        return {"log_likelihood": ascent.value, **criteria, "n_estimated": ascent.position.size}

    def _findings(self, search: Search, found: Sandwich, peaks: Vector) -> list[Finding]:
        """What speaks against the estimate or its standard errors."""
        findings = []
        if not search.is_final:
            text = (
                "The optimiser was cut short by `max_seconds`, so neither the estimates nor their standard "
                "errors are final. Raise it and rerun the job."
            )
            findings.append(serious("not_converged", text))
        elif not found.is_maximum:
            text = (
                "The optimiser stopped short of a maximum: the gradient is not zero, or the likelihood still "
                "curves upward. Try more `starts` or a simpler model before relying on these results."
            )
            findings.append(serious("not_converged", text))
        if self.objective.people.powers.sum() < 2 * search.ascent.position.size:
            text = "With fewer than two people per parameter, the standard errors are not reliable."
            findings.append(serious("few_people", text))
        if lower := int((peaks < peaks.max() - 0.1).sum()):
            text = (
                f"{lower} of {peaks.size} starts ended lower, so the likelihood may have several peaks. "
                "The highest is reported; more `starts` may find a higher one."
            )
            # A peak that several starts reach is seldom beaten.
            findings.append((caution if peaks.size - lower < 3 else note)("several_peaks", text))
        return findings

    def _unidentified(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        if not np.isnan(covariance.diagonal()).any():
            return []
        variances = delta_method(self.labelling.values, estimate, covariance).diagonal()
        names = [name for name, x in zip(self.labelling.names, variances, strict=True) if np.isnan(x)]
        text = (
            f"The Hessian is singular: the data do not identify {listing(names, 20)}, so their standard "
            "errors are null, and other intervals leave their uncertainty out. Remove one of them from the "
            "model, or add data in which they vary apart."
        )
        return [serious("not_identified", text)]
