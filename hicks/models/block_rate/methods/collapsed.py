"""NUTS on the closed-form likelihood, with every household's state and taste summed out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.mcmc.nuts import Nuts
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.methods import monitoring
from hicks.models.block_rate.methods.modes import choose_start, mode_findings
from hicks.models.block_rate.model.posterior import Density
from hicks.numerics.arrays import Arrays, Vector
from schemas.estimation import Estimation
from schemas.findings import Finding


def nuts_for(problem: BlockRateProblem) -> Nuts:
    """A flexible taste takes shorter steps, as its posterior narrows where sigma_u is large."""
    return Nuts(acceptance=0.92 if problem.spec.has_flexible_taste else 0.85)


@dataclass(frozen=True)
class Collapsed(Sampler):
    problem: BlockRateProblem
    estimation: Estimation

    def start(self, rng: Generator) -> Arrays:
        start = choose_start(self.problem, rng)
        own = {
            "position": start.position,
            "modes": start.rivals,
            "damping": np.array([start.density.damping]),
        }
        return own | nuts_for(self.problem).start(start.covariance) | monitoring.empty_record()

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        nuts, target = nuts_for(self.problem), self._density(state)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            state["position"] = nuts.move(state, rng, target, state["position"], sweep, sweeps.warmup)
        if sweeps.first >= sweeps.warmup:
            monitoring.record(state, self.problem.sample.slopes, self.position(state))

    def position(self, state: Arrays) -> Vector:
        return self._density(state).draw(state["position"])

    def findings(self, states: list[Arrays]) -> list[Finding]:
        found = nuts_for(self.problem).findings(states) + mode_findings(states[0]["modes"])
        return found + monitoring.findings(states, self.problem.spec)

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        return nuts_for(self.problem).upgraded(state, version)

    @cached_property
    def _undamped(self) -> Density:
        return Density.of(self.problem, np.float32)

    def _density(self, state: Arrays) -> Density:
        return replace(self._undamped, damping=float(state["damping"][0]))
