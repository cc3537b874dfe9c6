"""The collapsed sampler when the price elasticity is stated with its uncertainty.

The bills must not revise a stated elasticity, as they would a prior: where they cannot identify it, they pull
it wherever it best mends the fit. So each sweep draws b1 afresh from the stated distribution, and the rest
from their posterior given b1. That is the cut distribution.

The rest must follow b1 at once. They are kept as standard scores about the conditional mode, whose path is
found beforehand, so a new b1 leaves their distribution almost as it was. NUTS moves take up what is left.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.methods import monitoring
from hicks.models.block_rate.methods.collapsed import nuts_for
from hicks.models.block_rate.methods.modes import choose_start, climb, covariance_at, mode_findings
from hicks.models.block_rate.model.posterior import Density
from hicks.numerics.arrays import Arrays, Matrix, Vector
from schemas.estimation import Estimation
from schemas.findings import Finding

MOVES = 2
"""NUTS moves after each new elasticity."""
KNOTS = np.linspace(-3.5, 3.5, 15)
"""The normal scores of the elasticities at which the conditional mode is found."""


@dataclass(frozen=True)
class StatedCollapsed(Sampler):
    problem: BlockRateProblem
    estimation: Estimation

    def start(self, rng: Generator) -> Arrays:
        start, middle = choose_start(self.problem, rng), len(KNOTS) // 2
        modes = np.tile(start.position, (len(KNOTS), 1))
        factors = np.empty((len(KNOTS), *start.covariance.shape))
        for knot in np.argsort(np.abs(KNOTS), kind="stable"):
            density = start.density.holding(self._elasticity(KNOTS[knot]))
            modes[knot] = climb(density, modes[knot + np.sign(middle - knot)])
            factors[knot] = np.linalg.cholesky(covariance_at(density, modes[knot]))
        own = {
            "score": np.zeros(1),
            "scores": np.linalg.solve(factors[middle], start.position - modes[middle]),
            "path": np.concatenate([modes[:, None], factors], axis=1),
            "modes": start.rivals,
            "damping": np.array([start.density.damping]),
        }
        return own | nuts_for(self.problem).start(np.eye(start.position.size)) | monitoring.empty_record()

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        nuts = nuts_for(self.problem)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            state["score"] = rng.standard_normal(1)
            target = self._conditional(state)
            for move in range(MOVES * sweep, MOVES * (sweep + 1)):
                state["scores"] = nuts.move(state, rng, target, state["scores"], move, MOVES * sweeps.warmup)
        if sweeps.first >= sweeps.warmup:
            monitoring.record(state, self.problem.sample.slopes, self.position(state))

    def position(self, state: Arrays) -> Vector:
        return self._conditional(state).draw(state["scores"])

    def findings(self, states: list[Arrays]) -> list[Finding]:
        found = nuts_for(self.problem).findings(states) + mode_findings(states[0]["modes"])
        return found + monitoring.findings(states, self.problem.spec)

    def _elasticity(self, score: float) -> float:
        """The stated distribution's value at the rank of a normal score."""
        stated = self.problem.spec.stated_elasticity
        assert stated is not None
        return min(float(stated.mean + stated.sd * ndtri(ndtr(score) * ndtr(-stated.mean / stated.sd))), 0.0)

    @cached_property
    def _undamped(self) -> Density:
        return Density.of(self.problem, np.float32)

    def _conditional(self, state: Arrays) -> "_Standardised":
        score = float(state["score"][0])
        point = PchipInterpolator(KNOTS, state["path"])(np.clip(score, KNOTS[0], KNOTS[-1]))
        density = replace(self._undamped, damping=float(state["damping"][0]))
        return _Standardised(density.holding(self._elasticity(score)), point[0], point[1:])


@dataclass(frozen=True)
class _Standardised:
    """A density, as a function of the scores s in the position `mode + factor @ s`."""

    density: Density
    mode: Vector
    factor: Matrix

    def __call__(self, scores: Vector) -> tuple[float, Vector]:
        value, gradient = self.density(self.mode + self.factor @ scores)
        return value, gradient @ self.factor

    def draw(self, scores: Vector) -> Vector:
        return self.density.draw(self.mode + self.factor @ scores)
