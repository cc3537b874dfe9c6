"""What the tables about small changes share. All are conditional on what was consumed.

Demand is continuous, so a good that is not consumed stays at zero under a small enough change, and both
elasticities and willingness to pay are closed forms in the observed quantities.
"""

import numpy as np

from hicks.inference.work import stream
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.parameters import Curves
from hicks.models.mdc.results.unobserved import given_consumption
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import listing
from schemas.findings import Finding, serious

TASTES_PER_DRAW = 4


def cost(problem: MdcProblem) -> float:
    """About how many nanoseconds it takes to work through every occasion at one draw."""
    return 130.0 * problem.quantities.size * (5 if problem.layout.random.size else 1)


def people_at(problem: MdcProblem, draw: Vector, seed: int) -> tuple[Curves, Matrix]:
    """The curves at a draw, and each occasion's expected coefficients on the scaled attributes."""
    layout = problem.layout
    parts = layout.split(draw)
    terms = np.tile(np.append(parts.coefficients, parts.constants), (len(problem.people), 1))
    if (layout.random < parts.coefficients.size).any():
        drawn = given_consumption(problem, parts, stream(seed, 2), TASTES_PER_DRAW)
        terms[:, layout.random] += np.mean([tastes for _, tastes in drawn], axis=0)
    return layout.curves(parts, problem.budget_sets), terms[
        problem.occasions.person, : parts.coefficients.size
    ]


def held_fixed(problem: MdcProblem) -> list[Finding]:
    """A finding on the covariates that move satiation too, since these closed forms move psi alone."""
    spec = problem.layout.coding.spec
    both = [f"`{name}`" for name in spec.satiation_covariates if name in (*spec.terms, spec.price)]
    text = f"The effect of {listing(both)} on satiation is left out. A welfare scenario includes it."
    return [serious("held_fixed", text)] if both else []
