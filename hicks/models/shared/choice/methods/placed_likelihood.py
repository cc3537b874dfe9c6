"""Simulated likelihood that places and counts its own draws, so that the seed hardly matters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from hicks.inference.work import stream
from hicks.models.shared.choice.methods.locating import Locator
from hicks.models.shared.choice.methods.simulated_likelihood import SimulatedLikelihood
from hicks.models.shared.choice.model.normal_mixing import NormalMixing, SobolQuadrature
from hicks.models.shared.choice.model.placement import Placement
from hicks.models.shared.choice.model.protocols import Quadrature
from hicks.numerics.arrays import Vector

FIRST_DRAWS, MOST_DRAWS = 128, 2**14
MOST_CELLS, ALWAYS_ALLOWED = 2**28, 1024
"""Past this many rows times draws, the draws stop growing, though never below the second number."""
NOISE = 0.04
"""The sd of any estimate over seeds that is aimed at, in standard errors."""
BIAS = 0.001
"""The same for the variance of a person's log-likelihood times the root of the number of people, which is the
order of an estimate's bias."""


@dataclass(frozen=True)
class PlacedLikelihood(SimulatedLikelihood):
    """It climbs with a few draws from the population, then with as few placed, and then twice with enough."""

    placement: Placement | None = None
    replicate: int = 0
    _latest: dict[tuple[bytes, int], Self] = field(default_factory=dict, init=False, compare=False)
    """Every slice of a search asks for its tuning again."""

    @property
    def tunings(self) -> int:
        return 3

    @property
    def _mixing(self) -> NormalMixing:
        return cast(NormalMixing, self.problem.mixing)

    @cached_property
    def quadrature(self) -> SobolQuadrature:
        return self._mixing.quadrature(self.draws, stream(self.seed, 3, self.draws, self.replicate))

    def _quadrature_at(self, position: Vector) -> Quadrature:
        if self.placement is None:
            return self.quadrature
        return self.placement.quadrature(self.quadrature, position)

    @property
    def _cure(self) -> str:
        return f"Make fewer coefficients random{self._or_hb}."

    def tuned(self, position: Vector, stage: int) -> Self:
        """The same objective, with draws that suit this position."""
        if stage == 0:
            return self
        if (found := self._latest.get(key := (position.tobytes(), stage))) is None:
            first_tasks = self.problem.answers.tasks.first_tasks
            locator = Locator(self._mixing, self.choices, first_tasks, np.array(position), self.seed)
            found = replace(self, placement=locator.placement())
            found = found if stage == 1 else self._with_enough_draws([self, found], position)
            self._latest.clear()
            self._latest[key] = found
        return found

    def _with_enough_draws(self, rivals: list[Self], position: Vector) -> Self:
        """The most accurate of these. Where choices say little of each person, placing gains nothing."""
        shortfall, best = min(((each._shortfall(position), each) for each in rivals), key=lambda x: x[0])
        if self.has_kinks:  # The curvature needs more draws than the estimate does.
            best = replace(best, draws=ALWAYS_ALLOWED)
            shortfall = best._shortfall(position)
        most = min(MOST_DRAWS, max(MOST_CELLS // self.problem.answers.tasks.task.size, ALWAYS_ALLOWED))
        while shortfall > 1.0 and 2 * best.draws <= most:
            # A quasi-random variance falls at best with the square of the draws.
            best = replace(best, draws=best.draws * (4 if shortfall > 4.0 and 4 * best.draws <= most else 2))
            shortfall = best._shortfall(position) if 2 * best.draws <= most else 0.0
        return best

    def _shortfall(self, position: Vector) -> float:
        """The variance from simulation, over that aimed at. People are simulated independently of each other,
        so two replicates show it."""
        powers = self.people.powers
        with np.errstate(all="ignore"):
            values, scores = replace(self, replicate=1).evaluate(position)
            other_values, other_scores = replace(self, replicate=2).evaluate(position)
        if not np.isfinite([scores, other_scores]).all():
            return np.inf
        inverse = np.linalg.pinv((powers * scores.T) @ scores, rcond=1e-10, hermitian=True)
        noise = 0.5 * powers**2 @ ((scores - other_scores) @ inverse) ** 2
        sampling = (powers**2 / self.people.frequencies) @ (scores @ inverse) ** 2
        bias = 0.5 * powers @ (values - other_values) ** 2 / np.sqrt(powers.sum())
        return float(max((noise / np.maximum(sampling, 1e-300)).max() / NOISE**2, bias / BIAS))
