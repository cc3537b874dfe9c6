"""Maximum simulated likelihood, with the logit or the nested logit as the kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.likelihood.search import Objective
from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.mixed_logit.methods.plain import PlainLikelihood
from hicks.models.shared.choice.methods.placed_likelihood import FIRST_DRAWS, PlacedLikelihood
from hicks.models.shared.choice.methods.simulated_likelihood import SimulatedLikelihood
from hicks.models.shared.choice.model.classes import STARTS
from hicks.numerics.arrays import Matrix, Vector
from schemas.estimation import Estimation
from schemas.findings import Finding


@dataclass(frozen=True)
class LogitLikelihood(SimulatedLikelihood):
    problem: LogitProblem

    def drawing(self, estimate: Vector) -> Callable[[Matrix], Matrix]:
        """Number the classes by their falling shares at the estimate."""
        if self.problem.classes is None:
            return self.to_draw
        return partial(
            self.problem.classes.reordered, order=np.argsort(-self._shares(estimate), kind="stable")
        )

    def findings(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        errors, classes, findings = (
            self.problem.errors,
            self.problem.classes,
            super().findings(estimate, covariance),
        )
        if errors is not None:
            findings += errors.nests.findings(estimate[errors.first :], covariance.diagonal()[errors.first :])
        if classes is not None:
            findings += classes.findings(
                estimate, covariance, self._shares(estimate) * self.people.powers.sum()
            )
        return findings

    def _shares(self, estimate: Vector) -> Vector:
        assert self.problem.classes is not None
        return np.asarray(
            self.problem.classes.shares(estimate[None], self.problem.covariates, self.people.weights)[0]
        )


@dataclass(frozen=True)
class PlacedLogitLikelihood(LogitLikelihood, PlacedLikelihood):
    pass


def objective(problem: LogitProblem, estimation: Estimation) -> Objective:
    """The simulated log-likelihood. With no random coefficient it is exact."""
    if problem.is_plain:
        return PlainLikelihood(problem)
    start = np.zeros(0) if problem.errors is None else problem.errors.start
    if estimation.simulation_draws is None and not problem.mixing.is_exact:
        return PlacedLogitLikelihood(problem, problem.kernel, FIRST_DRAWS, estimation.seed or 0, start)
    return LogitLikelihood(
        problem, problem.kernel, estimation.simulation_draws or 1, estimation.seed or 0, start
    )


MSL = Likelihood(
    objective, {"simulation_draws": None}, starts=lambda problem: STARTS if problem.classes else 1
)
