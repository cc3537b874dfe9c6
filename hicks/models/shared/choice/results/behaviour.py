"""All that the shared results ask of a choice model's errors."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.quasi_random import shifted_normals


class Prediction(NamedTuple):
    probabilities: Vector
    """Of each row, averaged over taste draws."""
    surplus: Matrix
    """Person x taste draw: expected maximum utility, averaged over the person's tasks."""


class Behaviour(Protocol):
    """A family's choices, bound to one problem. Building one compiles nothing.

    `utilities` are marginal utilities, person x taste draw x coefficient.
    """

    @property
    def problem(self) -> ChoiceProblem: ...

    def predict(self, draw: Vector, tasks: Tasks, utilities: Tensor, seed: int) -> Prediction:
        """Baseline and scenario come with the same tasks, list of alternatives and seed, in other rows."""

    def responses(
        self, draw: Vector, utilities: Tensor, columns: Indices, weights: Vector, seed: int
    ) -> tuple[Vector, Tensor]:
        """Each alternative's probability, summed over tasks with these weights; and, as column x alternative
        x other, its derivative as that attribute of the other alternative grows in proportion."""

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        """Draw errors, and give the row chosen in each task. `utilities` are person x coefficient."""

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        """For each draw, person x `count` x coefficient tastes given that person's choices."""


def taste_count(problem: ChoiceProblem) -> int:
    """Enough tastes per person that simulating them adds nothing visible to the interval of an average."""
    if not problem.population.random.size:
        return 1
    return int(2 ** np.clip(np.ceil(np.log2(10_000 / len(problem.people))), 4, 7))


def population_tastes(problem: ChoiceProblem, draw: Vector, count: int, rng: Generator) -> Tensor:
    """Person x `count` x coefficient tastes that take no account of anybody's choices."""
    normals = shifted_normals(rng, len(problem.people), count, problem.population.random.size)
    return problem.population.tastes(draw, problem.covariates, normals)
