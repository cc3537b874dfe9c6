"""The no-U-turn sampler as one move of a sweep, adapting during warm-up and resumable from its arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtrtri

from hicks.inference.mcmc import adaptation
from hicks.inference.mcmc.trajectory import Point, Target, timed_transition, transition, workable_step
from hicks.numerics.arrays import Arrays, Matrix, Vector
from schemas.errors import NumericalError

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
            "nuts_tuning": np.full_like(adaptation.restarted_tuning(1.0), np.nan),
            "nuts_tally": np.zeros(4, dtype=np.int64),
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
        factor, tuning, adapting = state["nuts_factor"], state["nuts_tuning"], sweep < warmup
        if math.isnan(tuning[0]):
            tuning[:] = adaptation.restarted_tuning(workable_step(target, start, factor, rng))
        step = adaptation.step_size(tuning, adapting)
        if duration is None or adapting:
            moved = transition(target, start, factor, step, self.max_depth, rng)
        else:
            duration *= rng.uniform(0.9, 1.2)
            steps = min(max(round(duration / (3.5 * step)), 1), 2**self.max_depth // 3)
            moved = timed_transition(target, start, factor, min(duration / steps, 3.5 * step), steps, rng)
        if adapting:
            adaptation.tune_step(tuning, self.acceptance - moved.acceptance)
            if self.adapt_mass:
                self._learn_mass(state, moved.point, sweep, warmup)
        else:
            state["nuts_tally"] += (1, moved.gradients, moved.diverged, moved.saturated)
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

    def retune(self, state: Arrays) -> None:
        """Find the step size afresh at the next move, because the caller has changed its coordinates."""
        state["nuts_tuning"][:] = np.nan

    def warnings(self, states: list[Arrays]) -> list[str]:
        """What went wrong after warm-up, over all chains."""
        moves, _, diverged, saturated = np.sum([state["nuts_tally"] for state in states], axis=0).tolist()
        warnings = []
        if diverged:
            warnings.append(
                f"{diverged:,} of {moves:,} Hamiltonian trajectories diverged, so the chains may have missed "
                "part of the posterior. If that is more than a few in a thousand, rerun with a longer "
                "`warmup`, or with tighter priors."
            )
        if saturated > 0.1 * moves:
            warnings.append(
                f"{saturated:,} of {moves:,} Hamiltonian trajectories were cut off before they turned, which "
                "slows the chains but does not bias them. Rerun with a longer `warmup`."
            )
        return warnings

    def _learn_mass(self, state: Arrays, point: Point, sweep: int, warmup: int) -> None:
        edges = adaptation.window_edges(warmup)
        if not edges or not edges[0] <= sweep < edges[-1]:
            return
        count = sweep + 1 - max(edge for edge in edges if edge <= sweep)
        means, scatters = state["nuts_means"], state["nuts_scatters"]
        adaptation.record(count, means, scatters, np.stack([point.position, point.gradient]))
        if sweep + 1 in edges:
            state["nuts_factor"][:] = adaptation.fitted_factor(state["nuts_factor"], scatters)
            means[:], scatters[:] = 0.0, 0.0
            self.retune(state)
