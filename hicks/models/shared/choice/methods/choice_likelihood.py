"""What every likelihood of a choice problem has, however it is computed."""

from dataclasses import dataclass

from numpy.random import Generator

from hicks.inference.likelihood.search import Objective
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.numerics.arrays import Vector
from hicks.tables.people import People


@dataclass(frozen=True)
class ChoiceLikelihood(Objective):
    problem: ChoiceProblem

    @property
    def people(self) -> People:
        return self.problem.people

    @property
    def null_log_likelihood(self) -> float:
        return self.problem.null_log_likelihood

    def start(self, rng: Generator, number: int) -> Vector:
        """The mixing's elements of a first draw."""
        return self.problem.mixing.start(rng, 0.7 if number else 0.0)
