"""What the tables about small changes share. All are conditional on what was consumed.

Demand is continuous, so a good that is not consumed stays at zero under a small enough change, and both
elasticities and willingness to pay are closed forms in the observed quantities.
"""

from collections.abc import Iterator

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.parameters import Curves
from hicks.models.mdc.results.unobserved import given_consumption
from hicks.numerics.arrays import Matrix
from schemas.errors import listing

TASTES_PER_DRAW = 4


def affordable_draws(problem: MdcProblem, posterior: Posterior) -> Matrix:
    """As many draws as a few seconds allow."""
    cells = problem.quantities.size * (5 if problem.layout.random.size else 1)
    return posterior.thinned(int(np.clip(3e7 / cells, 50, 400)))


def people_at_draws(
    problem: MdcProblem, posterior: Posterior, query: Query
) -> Iterator[tuple[Curves, Matrix]]:
    """For each draw, the curves and each occasion's expected coefficients on the scaled attributes."""
    layout = problem.layout
    for draw in affordable_draws(problem, posterior):
        parts = layout.split(draw)
        terms = np.tile(np.append(parts.coefficients, parts.constants), (len(problem.people), 1))
        if (layout.random < parts.coefficients.size).any():
            drawn = given_consumption(problem, parts, query.rng, TASTES_PER_DRAW)
            terms[:, layout.random] += np.mean([tastes for _, tastes in drawn], axis=0)
        yield (
            layout.curves(parts, problem.budget_sets),
            terms[problem.occasions.person, : parts.coefficients.size],
        )


def held_fixed(problem: MdcProblem) -> list[str]:
    """These closed forms move a good's psi, and not its satiation."""
    spec = problem.layout.coding.spec
    both = [f"`{name}`" for name in spec.satiation_covariates if name in (*spec.terms, spec.price)]
    return [
        f"The effect of {listing(both)} on satiation is left out. A welfare scenario includes it."
    ] * bool(both)
