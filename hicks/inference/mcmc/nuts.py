"""The no-U-turn sampler as one move of a sweep, adapting during warm-up and resumable from its arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtrtri

from hicks.inference.mcmc import divergences, metric, step_size
from hicks.inference.mcmc.trajectory import Point, Target, timed_transition, transition, workable_step
from hicks.inference.work import renamed
from hicks.numerics.arrays import Arrays, Matrix, Vector
from schemas.errors import NumericalError
from schemas.findings import Finding, note

__all__ = ["Nuts", "Target"]


@dataclass(frozen=True)
class Nuts:
    """The settings. What is learnt lives in a chain's state, under names that begin with `nuts_`.

    The position is the caller's to keep, and the target may differ from move to move, as in a Gibbs sweep.
    """

    acceptance: float = 0.8
    max_depth: int = 10
    adapt_mass: bool = True
    """False tunes the step size alone, for a caller that calls `precondition`."""

    def start(self, covariance: Vector | Matrix) -> Arrays:
        """Arrays to add to a chain's state, from a guess at the target's covariance.

        A vector of variances makes the mass matrix diagonal, and a matrix makes it dense.
        """
        factor = np.sqrt(covariance)[None] if covariance.ndim == 1 else np.linalg.cholesky(covariance)
        state: Arrays = {
            "nuts_factor": np.ascontiguousarray(factor),
            "nuts_step": step_size.starting_from(math.nan),
            "nuts_tally": divergences.empty_tally(),
            "nuts_saturated": np.zeros(1),
        }
        if self.adapt_mass:
            state["nuts_means"] = np.zeros((2, len(covariance)))
            state["nuts_scatters"] = np.zeros((2, *factor.shape))
        return state

    def move(
        self,
        state: Arrays,
        rng: Generator,
        target: Target,
        position: Vector,
        sweep: int,
        warmup: int,
        duration: float | None = None,
    ) -> Vector:
        """The position after one transition. Call it once a sweep; it adapts while `sweep < warmup`.

        With a `duration`, a trajectory after warm-up runs for about that long instead of until it turns.
        Where the mass matrix is nearly right, pi / 2 gives an independent draw for a few gradients.
        """
        start = Point(position, *target(position))
        if not math.isfinite(start.log_density):
            raise NumericalError(
                "A chain is at parameter values that make the data impossible. Check the data for outliers, "
                "and try a simpler model or the default priors."
            )
        factor, sizes, adapting = state["nuts_factor"], state["nuts_step"], sweep < warmup
        if math.isnan(sizes[0, step_size.LATEST]):
            sizes[:] = step_size.starting_from(workable_step(target, start, factor, rng))
        step = step_size.current(sizes, 0, adapting)
        if duration is None or adapting:
            moved = transition(target, start, factor, step, self.max_depth, rng)
        else:
            duration *= rng.uniform(0.9, 1.2)
            steps = min(max(round(duration / (3.5 * step)), 1), 2**self.max_depth // 3)
            moved = timed_transition(target, start, factor, min(duration / steps, 3.5 * step), steps, rng)
        if adapting:
            step_size.adapt(sizes, 0, moved.acceptance, self.acceptance, math.inf)
            if self.adapt_mass:
                self._learn_mass(state, moved.point, sweep, warmup)
        else:
            state["nuts_tally"] += (1, moved.diverged)
            state["nuts_saturated"] += moved.saturated
        return moved.point.position

    def precondition(self, state: Arrays, precision: Matrix) -> None:
        """Set a dense mass matrix. After warm-up it may depend on anything but the position being moved."""
        try:
            root = np.linalg.cholesky(precision)
        except np.linalg.LinAlgError:
            raise NumericalError(
                "The posterior is too badly scaled to sample. Try the default priors, or a simpler model."
            ) from None
        state["nuts_factor"][:] = dtrtri(root.T)[0]

    def findings(self, states: list[Arrays]) -> list[Finding]:
        """What went wrong after warm-up, over all chains."""
        findings = divergences.findings(states, "nuts_tally")
        moves = sum(state["nuts_tally"][divergences.MOVES] for state in states)
        saturated = sum(state["nuts_saturated"][0] for state in states)
        if saturated > 0.1 * moves:
            text = (
                f"{saturated:,.0f} of {moves:,.0f} Hamiltonian trajectories were cut off before they turned, "
                "which slows the chains but does not bias them. Rerun with a longer `warmup`."
            )
            findings.append(note("long_trajectories", text, "summary", "draws"))
        return findings

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        """A chain's state with this move's arrays as they are now stored."""
        if version > 1:
            return state
        state = renamed(state, nuts_tuning="nuts_step")
        moves, _, diverged, saturated = state["nuts_tally"].astype(np.float64)
        tallies = {"nuts_tally": np.array([moves, diverged]), "nuts_saturated": np.array([saturated])}
        return state | tallies | {"nuts_step": state["nuts_step"][None]}

    def _learn_mass(self, state: Arrays, point: Point, sweep: int, warmup: int) -> None:
        count, is_last = metric.place_in_window(sweep, warmup)
        if count:
            metric.record(count, state["nuts_means"], state["nuts_scatters"], point.position, point.gradient)
        if is_last:
            state["nuts_factor"][:] = metric.fitted_factor(state["nuts_factor"], state["nuts_scatters"])
            state["nuts_step"][:] = np.nan  # The next move finds a step afresh.
