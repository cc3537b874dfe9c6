"""The plain logit's likelihood, whose Hessian is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.inference.likelihood.search import Objective
from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.shared.choice.data.plain_logit import PlainChoices
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.people import People


@dataclass(frozen=True)
class PlainLikelihood(Objective):
    problem: LogitProblem

    @cached_property
    def _choices(self) -> PlainChoices:
        tasks, chosen, _ = self.problem.answers
        return PlainChoices.of(tasks, chosen, self.problem.covariates, self.problem.population)

    @property
    def people(self) -> People:
        return self.problem.people

    @property
    def null_log_likelihood(self) -> float:
        return self.problem.null_log_likelihood

    def start(self, rng: Generator, number: int) -> Vector:
        return self.problem.mixing.start(rng, 0.7 if number else 0.0)

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        logs, probabilities = self._choices.evaluate(position)
        scores, firsts = self._choices.scores(probabilities), self.problem.answers.tasks.first_tasks[:-1]
        if len(firsts) == len(logs):
            return logs, scores
        return np.add.reduceat(logs, firsts), np.add.reduceat(scores, firsts)

    def information(self, position: Vector) -> Matrix:
        probabilities = self._choices.evaluate(position)[1]
        weights = self.people.powers[self.problem.answers.tasks.person]
        return self._choices.information(probabilities, self._choices.scores(probabilities), weights)
