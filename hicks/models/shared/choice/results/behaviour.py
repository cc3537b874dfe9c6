"""All that the shared results ask of a choice model's errors."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.protocols import Segment
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector

Slots = NDArray[np.signedinteger[Any]]
"""Task x draw: the place within its task of the row that is chosen."""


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
        """Predict choices and expected maximum utility at these tastes.

        Baseline and scenario come with the same tasks, list of alternatives and seed, in other rows.
        """

    def responses(
        self, draw: Vector, utilities: Tensor, columns: Indices, weights: Vector, seed: int
    ) -> tuple[Vector, Tensor]:
        """Each alternative's probability, summed over tasks with these weights; and, as column x alternative
        x other, its derivative as that attribute of the other alternative grows in proportion."""

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        """Draw errors, and give the row chosen in each task. `utilities` are person x coefficient."""

    def errors_given_choices(self, draw: Vector, tasks: Tasks, utilities: Tensor, rng: Generator) -> Tensor:
        """Draw errors under which each observed choice is the best, as task x alternative x taste draw.

        `tasks` are the problem's, but list any new alternatives too.
        """

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        """Sample each person's tastes given their choices. It yields person x `count` x coefficient for
        each draw."""

    def given_choices(self, draw: Vector, count: int, rng: Generator) -> list[Segment]:
        """The same at one draw, as marginal utilities in segments."""


@runtime_checkable
class ChoosesAtOnce(Protocol):
    """A behaviour that can simulate at many draws in one pass over the data."""

    def choose_at_each(self, draws: Matrix, rng: Generator) -> Slots: ...


def empty_slots(tasks: Tasks, count: int) -> Slots:
    return np.empty((len(tasks), count), dtype=np.int16 if len(tasks.alternatives) < 2**15 else np.int64)


def as_slots(tasks: Tasks, choices: Iterable[Indices], count: int) -> Slots:
    """`count` data sets, from the chosen rows of each."""
    result = empty_slots(tasks, count)
    for column, rows in zip(result.T, choices, strict=True):
        column[:] = rows - tasks.starts[:-1]
    return result


def simulated_choices(behaviour: Behaviour, draws: Matrix, rng: Generator) -> Slots:
    """A data set simulated at each draw."""
    if isinstance(behaviour, ChoosesAtOnce):
        return behaviour.choose_at_each(draws, rng)
    problem = behaviour.problem
    choices = (behaviour.choose(draw, problem.mixing.sample(draw, rng), rng) for draw in draws)
    return as_slots(problem.tasks, choices, len(draws))


def sampled_tastes(behaviour: Behaviour, draw: Vector, count: int, rng: Generator) -> list[Segment]:
    """`given_choices` for tastes that must be sampled."""
    tastes = next(behaviour.condition(draw[None], count, rng))
    return [Segment(np.ones(len(tastes)), behaviour.problem.population.marginal_utilities(tastes))]
