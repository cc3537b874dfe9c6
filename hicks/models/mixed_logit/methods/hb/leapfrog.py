"""The leapfrog of every Hamiltonian move in `hb`, which is exact for a standard normal.

Kicks of e / 2 on either side of a drift of e / (1 + e^2 / 4) turn a standard normal's position and momentum
through the angle 2 atan(e / 2), with no error in the energy. Any such shears keep volume and can be run
backwards, so the move is exact for every target. Its error comes only from what the metric has missed, which
allows far longer steps than equal kicks and drifts do.
"""

import math
from typing import TypeVar

from numpy.random import Generator

from hicks.numerics.compile import inline_kernel
from hicks.numerics.simd.lanes import Lanes

Step = TypeVar("Step", float, Lanes)


@inline_kernel
def drift_of(step: Step) -> Step:
    """The length of the drift that goes with a kick of `step`."""
    return step / (1.0 + 0.25 * step * step)


@inline_kernel
def leaps_for(angle: float, step: float, most: int) -> int:
    """How many steps of this size turn through at least this angle."""
    return math.ceil(min(angle / (2.0 * math.atan(0.5 * step)), most))


@inline_kernel
def step_jitter(rng: Generator) -> float:
    """A random multiple of the step size. It is mostly near 1, and now and then small enough to leave a
    corner where the usual step always fails."""
    return 1.2 * math.exp(-0.25 * rng.standard_exponential())
