"""NUTS on the closed-form likelihood, with every household's state and taste summed out."""

from dataclasses import dataclass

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

NUTS = Nuts(acceptance=0.85)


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
        return own | NUTS.start(start.covariance) | monitoring.empty_record()

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        target = self._density(state)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            state["position"] = NUTS.move(state, rng, target, state["position"], sweep, sweeps.warmup)
        if sweeps.first >= sweeps.warmup:
            monitoring.record(state, self.problem.sample.slopes, self.position(state))

    def position(self, state: Arrays) -> Vector:
        return self._density(state).draw(state["position"])

    def findings(self, states: list[Arrays]) -> list[Finding]:
        return NUTS.findings(states) + mode_findings(states[0]["modes"]) + monitoring.findings(states)

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        return NUTS.upgraded(state, version)

    def _density(self, state: Arrays) -> Density:
        return Density(
            self.problem.sample, self.problem.prior, float(state["damping"][0]), self.problem.people.powers
        )
