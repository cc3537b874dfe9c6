"""Each task's probabilities."""

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.predictions import Predictions
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.numerics.arrays import Vector
from schemas.results import Row


def task_probabilities(behaviour: Behaviour) -> Predictions:
    """The probabilities under the population's tastes, which know nothing of the person's own choices."""
    problem, tasks, index = behaviour.problem, behaviour.problem.tasks, behaviour.problem.index

    def keys() -> list[Row]:
        chosen = np.isin(np.arange(len(tasks.task)), problem.choices).astype(int)
        columns = (tasks.person[tasks.task], index.occasion[tasks.task], tasks.alternative, chosen)
        return [
            {
                "person": problem.people.ids[n],
                "task": index.occasions[t] if index.layout.occasion else problem.people.ids[n],
                "alternative": tasks.alternatives[j],
                "chosen": is_chosen,
            }
            for n, t, j, is_chosen in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def at(draw: Vector, rng: Generator) -> Vector:
        result, seed = np.zeros(len(tasks.task)), int(rng.integers(2**62))
        for shares, utilities, _ in problem.mixing.segments(draw, rng):
            result += (
                shares[tasks.person[tasks.task]]
                * behaviour.predict(draw, tasks, utilities, seed).probabilities
            )
        return result

    return Predictions(len(tasks.task), keys, at, problem.is_predicted_exactly, 500.0 * len(tasks.task))
