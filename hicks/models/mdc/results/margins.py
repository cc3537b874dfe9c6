"""What the tables about small changes share. All are conditional on what was consumed.

Demand is continuous, so a good that is not consumed stays at zero under a small enough change, and both
elasticities and willingness to pay are closed forms in the observed quantities.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hicks.inference.work import stream
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.parameters import Curves
from hicks.models.mdc.results.unobserved import given_consumption
from hicks.numerics.arrays import Matrix, Vector

TASTES_PER_DRAW = 32
"""Every draw shares their random numbers, so their error does not average out."""


def cost(problem: MdcProblem, tastes: int = TASTES_PER_DRAW) -> float:
    """About how many nanoseconds it takes to work through every occasion at one draw."""
    return 130.0 * problem.quantities.size * (1 + tastes if problem.layout.random.size else 1)


def people_at(problem: MdcProblem, seed: int) -> Callable[[Vector], tuple[Curves, Matrix]]:
    """A function from a draw to its curves, and each occasion's expected coefficients on the scaled
    attributes.

    It remembers the last draws, since replicate weights ask for one many times.
    """
    layout = problem.layout

    @lru_cache(2)
    def at(draw: bytes) -> tuple[Curves, Matrix]:
        parts = layout.split(np.frombuffer(draw).copy())
        terms = np.tile(np.append(parts.coefficients, parts.constants), (len(problem.people), 1))
        if (layout.random < parts.coefficients.size).any():
            drawn = given_consumption(problem, parts, stream(seed, 2), TASTES_PER_DRAW)
            terms[:, layout.random] += np.mean([tastes for _, tastes in drawn], axis=0)
        return layout.curves(parts, problem.budget_sets), terms[
            problem.occasions.person, : parts.coefficients.size
        ]

    return lambda draw: at(draw.tobytes())
