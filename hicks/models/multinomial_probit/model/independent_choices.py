"""Choice probabilities under independent errors, by quadrature over the winning utility.

The maximum has distribution F(u) = prod_j Phi_j(u). With h_j = phi_j / Phi_j, alternative j wins with
probability integral F h_j du, and loses to a rising i at the rate integral F h_i h_j du.
"""

import numpy as np

from hicks.models.multinomial_probit.model.errors import INDEPENDENT_SD
from hicks.models.multinomial_probit.model.simulated_choices import systematic_utilities
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import (
    loop_cdf_and_pdf,
)

# Evenly spaced, in standard deviations from the task's highest systematic utility.
_NODES, _LOWEST, _SPACING = 32, -5.6, 0.4


def predict(
    tasks: Tasks, utilities: Tensor, columns: Indices, weights: Vector
) -> tuple[Vector, Matrix, Tensor]:
    """Integrate over independent errors, for probabilities, expected maximum utility and responses.

    Probabilities are by row, and maxima are task x taste draw. Responses are column x alternative x other:
    the weighted sum of each probability's response to a rival's attribute.
    """
    responses = np.zeros((len(columns), len(tasks.alternatives), len(tasks.alternatives)))
    arrays = tasks.starts, tasks.person, tasks.alternative, tasks.attributes, utilities
    widest = int(np.diff(tasks.starts).max())
    return *_integrate(*arrays, widest, columns, weights, responses), responses


@fast_kernel
def _tabulate(values: Vector, hazards: Matrix, masses: Vector) -> float:
    """Fill h_j and the quadrature weight times F at each node, and give the expected maximum."""
    top = -np.inf
    for value in values:
        top = max(top, value)
    masses[:] = 1.0
    for j in range(values.size):
        lowest, own = _LOWEST + (top - values[j]) / INDEPENDENT_SD, hazards[j]
        for r in range(_NODES):
            below, density = loop_cdf_and_pdf(min(lowest + _SPACING * r, 12.0))
            own[r] = density / below
            masses[r] *= below
    total = moment = 0.0
    for j in range(values.size):
        for r in range(_NODES):
            total += masses[r] * hazards[j, r]
            moment += masses[r] * hazards[j, r] * r
    for r in range(_NODES):
        masses[r] /= total
    return float(top + INDEPENDENT_SD * (_LOWEST + _SPACING * moment / total))


@fast_kernel
def _integrate(
    starts: Indices,
    person: Indices,
    alternative: Indices,
    attributes: Matrix,
    utilities: Tensor,
    widest: int,
    columns: Indices,
    weights: Vector,
    responses: Tensor,
) -> tuple[Vector, Matrix]:
    """Run the quadrature of `predict` over every task and taste draw."""
    tastes = utilities.shape[1]
    probabilities, surplus = np.zeros(len(alternative)), np.empty((len(person), tastes))
    values, hazards, masses = np.empty(widest), np.empty((widest, _NODES)), np.empty(_NODES)
    for task in range(len(person)):
        first, size = starts[task], starts[task + 1] - starts[task]
        for s in range(tastes):
            taste = utilities[person[task], s]
            systematic_utilities(attributes[first : first + size], taste, values)
            surplus[task, s] = _tabulate(values[:size], hazards, masses)
            for j in range(size):
                total = 0.0
                for r in range(_NODES):
                    total += masses[r] * hazards[j, r]
                probabilities[first + j] += total / tastes
                for i in range(j if len(columns) else 0):
                    rate = 0.0
                    for r in range(_NODES):
                        rate += masses[r] * hazards[i, r] * hazards[j, r]
                    rate *= weights[task] / (INDEPENDENT_SD * tastes)
                    for c in range(len(columns)):
                        for gainer, loser in ((first + i, first + j), (first + j, first + i)):
                            flow = rate * taste[columns[c]] * attributes[gainer, columns[c]]
                            responses[c, alternative[loser], alternative[gainer]] -= flow
                            responses[c, alternative[gainer], alternative[gainer]] += flow
    return probabilities, surplus
