"""The one rule by which every sampler tunes its step sizes: dual averaging (Hoffman and Gelman 2014, 3.2).

A sampler keeps a matrix with a row for each step size, be it one, one a site or one a person.
"""

import math

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel

MOVES, SHORTFALL, FIRST, LATEST, AVERAGED = range(5)
"""The columns: moves seen, their summed shortfall from the target acceptance, and three log steps."""

# Hoffman and Gelman's gamma and t0. Their gamma is 0.05, but the wild swings that it allows leave the
# averaged step needlessly small.
_SHRINKAGE, _DELAY = 0.2, 10.0


def starting_from(steps: Vector | float) -> Matrix:
    """The state of step sizes that start at these values."""
    logs = np.log(np.ravel(steps).astype(np.float64))
    return np.column_stack([np.zeros((len(logs), FIRST)), logs, logs, logs])


def restart(sizes: Matrix) -> None:
    """Keep each step but forget how it was found, because the metric has changed."""
    sizes[:] = starting_from(np.exp(sizes[:, AVERAGED]))


@inline_kernel
def adapt(sizes: Matrix, row: int, acceptance: float, target: float, longest: float) -> None:
    """Update one step size, given its last move's probability of acceptance."""
    moves = sizes[row, MOVES] + 1.0
    gain = math.sqrt(moves) / (_SHRINKAGE * (moves + _DELAY))
    # A step that is held at `longest` saves up no credit, so it falls as soon as it should.
    least = (sizes[row, FIRST] - math.log(longest)) / gain
    shortfall = max(sizes[row, SHORTFALL] + target - acceptance, least)
    latest = sizes[row, FIRST] - gain * shortfall
    sizes[row, MOVES], sizes[row, SHORTFALL], sizes[row, LATEST] = moves, shortfall, latest
    # Their kappa is 3/4. Roots are far quicker than a power, which matters where every person has a step.
    sizes[row, AVERAGED] += (latest - sizes[row, AVERAGED]) / math.sqrt(moves * math.sqrt(moves))


@inline_kernel
def current(sizes: Matrix, row: int, adapting: bool) -> float:
    """The step to take: the latest during warm-up, and the average after it."""
    return math.exp(sizes[row, LATEST] if adapting else sizes[row, AVERAGED])


@inline_kernel
def acceptance_of(energy_error: float) -> float:
    """Metropolis' probability of accepting a move. It is zero for an error that is not a number."""
    return math.exp(-max(energy_error, 0.0)) if math.isfinite(energy_error) else 0.0
