"""Maximum likelihood, and then the second stage's own error, added to the same draws."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.inference.likelihood.maximisation import Likelihood, Maximisation
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.work import Finished, Verdict, stream
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.methods.first_stage import FirstStage
from hicks.numerics.arrays import Arrays
from hicks.tables.survey import Survey
from schemas.estimation import Estimation
from schemas.progress import Round

CLASS_STARTS = 8


class TwoStages(Likelihood[LogitProblem]):
    def work(
        self,
        problem: LogitProblem,
        estimation: Estimation,
        labelling: Labelling,
        survey: Survey | None = None,
    ) -> Maximisation:
        objective = self.objective(problem, estimation)
        return _BothStages(objective, estimation, labelling, self.difference, survey, problem=problem)


@dataclass(frozen=True, kw_only=True)
class _BothStages(Maximisation):
    problem: LogitProblem

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        verdict, stage, layout = (
            super().review(round, units, carried),
            self.problem.second_stage,
            self.problem.layout,
        )
        if verdict.next_round is not None or stage is None:
            return verdict
        posterior = Posterior.from_arrays(verdict.carried)
        assert posterior.covariance is not None
        design = posterior.design_covariance
        known = np.nan_to_num(
            (posterior.covariance if design is None else design)[layout.alpha, layout.alpha]
        )
        root, degrees = stage.unobserved(posterior.centre[layout.alpha], known)
        draws, added = posterior.chains[0].copy(), np.zeros_like(posterior.covariance)
        rng = stream(self.settings.seed or 0, 9)
        spreads = np.sqrt(degrees / rng.chisquare(degrees, (len(draws), 1)))
        draws[:, layout.alpha0] += spreads * rng.standard_normal((len(draws), len(root))) @ root.T
        added[layout.alpha0, layout.alpha0] = root @ root.T
        posterior = replace(
            posterior,
            chains=[draws],
            covariance=posterior.covariance + added,
            design_covariance=None if design is None else design + added,
            fit=posterior.fit | ({"first_stage_f": min(stage.strengths.values())} if stage.strengths else {}),
        )
        return replace(verdict, carried=posterior.to_arrays())


ML = TwoStages(
    lambda problem, estimation: FirstStage(problem),
    starts=lambda problem: CLASS_STARTS if problem.layout.classes else 1,
)
