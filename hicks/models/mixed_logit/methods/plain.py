"""The plain logit's likelihood, whose Hessian is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.models.shared.choice.data.plain_choices import PlainChoices
from hicks.models.shared.choice.methods.choice_likelihood import ChoiceLikelihood
from hicks.numerics.arrays import Matrix, Vector


@dataclass(frozen=True)
class PlainLikelihood(ChoiceLikelihood):
    @cached_property
    def _choices(self) -> PlainChoices:
        tasks, chosen, _ = self.problem.answers
        return PlainChoices(tasks, chosen, self.problem.covariates, self.problem.population)

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        logs, scores, _ = self._choices.evaluate(position)
        firsts = self.problem.answers.tasks.first_tasks[:-1]
        if len(firsts) == len(logs):
            return logs, scores
        return np.add.reduceat(logs, firsts), np.add.reduceat(scores, firsts)

    def information(self, position: Vector) -> Matrix:
        plain = self.problem.plain
        if np.array_equal(position, plain.terms) and (self.people.powers == 1.0).all():
            return plain.information
        weights = self.people.powers[self.problem.answers.tasks.person]
        return self._choices.evaluate(position, weights).information
