"""A last round for any chains, which scores every person at some of the draws and keeps the jackknife."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from hicks.inference.posterior import Posterior
from hicks.inference.robust import jackknife as jk
from hicks.inference.robust.copies import corrected
from hicks.inference.stopwatch import thread_seconds
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, Work, from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Indices, Mask, Matrix, Vector
from hicks.tables.survey import Survey
from schemas.findings import serious
from schemas.progress import Round

BATCHES = 4
MOST_CELLS = 400_000
"""Past this many people times draws, a batch is split, so that a step stays short."""
SMALLEST_BATCH = 16
_HANDED, _CLOCK = "_scored_", "_scoring"


@dataclass(frozen=True)
class ScoredChains:
    """Chains, and then the scoring. The chains' checkpoints pass through it, so that a job can be
    extended."""

    chains: Work
    pointwise: Callable[[Matrix, Generator], Matrix]
    """Each person's log-likelihood, as draw x person."""
    survey: Survey
    rounding: Vector
    """Each person's power in the target, less that in the chains."""
    admissible: Callable[[Matrix], Mask]
    seed: int
    settings: int
    """A hash of the request, which an extension changes."""

    def first_round(self) -> Round:
        return self.chains.first_round()

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        return self.chains.upgraded(checkpoint, version)

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        """Sweep a chain, or in the scoring round take this unit's batches of draws."""
        if checkpoint is None or "scoring" not in round.goal:
            return self.chains.advance(round, unit, checkpoint, time_is_up)
        draws, singled = checkpoint[_HANDED + "draws"], checkpoint[_HANDED + "singled"]
        clock = from_array(checkpoint[_CLOCK]) if _CLOCK in checkpoint else {}
        if clock.get("attempt") != round.goal["scoring"]:
            clock = {"attempt": round.goal["scoring"], "done": 0, "seconds": 0.0}
        batches, started, rows = self._batches(draws), thread_seconds(), []
        share = range(len(batches) * unit // round.units, len(batches) * (unit + 1) // round.units)
        for number in share[clock["done"] :]:
            rows.append(self._scored(batches[number], number, singled))
            if time_is_up():
                break
        done = clock["done"] + len(rows)
        clock |= {"done": done, "seconds": clock["seconds"] + thread_seconds() - started}
        kept = {name: array for name, array in checkpoint.items() if not name.startswith(_HANDED)}
        fraction, output = done / len(share) if share else 1.0, np.vstack(rows) if rows else None
        return Step(
            kept | {_CLOCK: to_array(clock)}, fraction == 1.0, fraction, "Computing intervals", output
        )

    def _batches(self, draws: Matrix) -> list[Matrix]:
        wanted = BATCHES * -(-len(draws) * len(self.survey.people) // (BATCHES * MOST_CELLS))
        return np.array_split(draws, min(wanted, BATCHES * (len(draws) // (BATCHES * SMALLEST_BATCH))))

    def _centred(self, draws: Matrix, number: int) -> Matrix:
        """The log-likelihoods as person x draw, less each person's mean, which takes out the simulation error
        that the draws of a batch share."""
        with np.errstate(all="ignore"):
            logs = self.pointwise(np.ascontiguousarray(draws), stream(self.seed, 4, number)).T
            logs[(self.survey.people.powers == 0)] = 0.0
            return np.asarray((logs - logs.mean(axis=1, keepdims=True)) * len(draws) / (len(draws) - 1))

    def _scored(self, draws: Matrix, number: int, singled: Indices) -> Matrix:
        """A row for each draw: what the chains' log density is missing, the terms, and any baseline."""
        logs, powers = self._centred(draws, number), self.survey.people.powers[:, None]
        parts = [
            self.rounding @ logs,
            jk.pooling(len(self.survey), singled) @ self.survey.deviations(powers * logs),
        ]
        if self.survey.people.has_unequal_weights or not self.survey.is_simple:
            parts.append(jk.pooled_people(np.sqrt(powers) * logs))
        return np.vstack(parts).T.astype(np.float32, order="C")

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        """Let the chains decide whether to go on. When they end, start the scoring; and after it, end."""
        if "scoring" in round.goal:
            outputs = [unit.output for unit in units if unit.output is not None]
            if outputs and carried and round.goal["settings"] == self.settings:
                return self._concluded(carried, np.vstack(outputs).astype(np.float64), units)
            units = [Finished(unit.checkpoint, None) for unit in units]
        verdict = self.chains.review(round, units, carried)
        if verdict.next_round is not None:
            return verdict
        posterior = Posterior.from_arrays(verdict.carried)
        # The correction for rounding needs more draws than a variance does.
        needed = jk.draws_needed(posterior.draws.shape[-1])
        draws = posterior.thinned(max(needed, jk.DRAWS) if self.rounding.any() else needed)
        if len(draws) < jk.FEWEST_DRAWS:
            return verdict
        singled = np.arange(len(self.survey))
        if len(singled) > jk.MOST_GROUPS:
            pilot = self._centred(draws[jk.evenly(SMALLEST_BATCH // 2, len(draws))], jk.DRAWS)
            singled = jk.singled_out(self.survey.deviations(self.survey.people.powers[:, None] * pilot))
        goal = round.goal | {"scoring": round.goal.get("scoring", 0) + 1, "settings": self.settings}
        changes = {"goal": goal, "reads": _HANDED, "progress_from": round.progress_to, "progress_to": 0.99}
        handed = {_HANDED + "draws": draws, _HANDED + "singled": singled}
        return Verdict(verdict.carried | handed, round.model_copy(update=changes))

    def _concluded(self, carried: Arrays, rows: Matrix, units: list[Finished]) -> Verdict:
        posterior, singled = Posterior.from_arrays(carried), carried[_HANDED + "singled"]
        message = "Converged" if posterior.converged else "Finished, not converged"
        if not np.isfinite(rows).all():
            text = (
                "Somebody's data are all but impossible at some draws. Check the data for outliers and codes."
            )
            findings = [*posterior.findings, serious("impossible_data", text)]
            return Verdict(replace(posterior, findings=findings).to_arrays(), message=message)
        pooled, leftover = posterior.draws.reshape(-1, posterior.draws.shape[-1]), 0.0
        places, groups = jk.evenly(len(rows), len(pooled)), min(len(self.survey), jk.MOST_GROUPS)
        if self.rounding.any():
            moved, leftover = corrected(pooled, places, rows[:, 0], self.admissible)
            posterior = replace(posterior, corrected=moved.reshape(posterior.draws.shape))
        jackknife = jk.Jackknife(
            places=places,
            terms=rows[:, 1 : 1 + groups],
            baseline=rows[:, 1 + groups :] if rows.shape[1] > 1 + groups else None,
            whitened=jk.whitened(pooled, places),
            singled=singled,
            floor=jk.floor_of(self.survey),
            leftover=leftover,
            seconds=sum(from_array(unit.checkpoint[_CLOCK])["seconds"] for unit in units),
        )
        return Verdict(replace(posterior, jackknife=jackknife).to_arrays(), message=message)
