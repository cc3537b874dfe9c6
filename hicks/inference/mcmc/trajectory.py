"""One transition of the no-U-turn sampler (Hoffman and Gelman 2014), with multinomial selection and the
turning criterion of Betancourt (2017).

Momenta are standard normal, and a position moves at the velocity `factor @ momentum`, so `factor @ factor.T`
is the inverse mass matrix. A factor of one row stands for a diagonal one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.divergences import DIVERGENCE
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel

Target = Callable[[Vector], tuple[float, Vector]]
"""A log density and its gradient, as a new array. Outside the support the density is -inf or NaN."""


# The splitting of Blanes, Casas and Sanz-Serna (2014). On a normal target it keeps the energy far better than
# the three leapfrog steps that cost the same.
_OUTER_KICK, _OUTER_DRIFT = 0.11888010966548, 0.29619504261126
_STAGES = (
    (_OUTER_KICK, _OUTER_DRIFT),
    (0.5 - _OUTER_KICK, 1.0 - 2.0 * _OUTER_DRIFT),
    (0.5 - _OUTER_KICK, _OUTER_DRIFT),
)

_POSITION, _MOMENTUM, _FORCE = range(3)
_SUM, _FIRST, _LAST = range(3)


class Point(NamedTuple):
    position: Vector
    log_density: float
    gradient: Vector


class Transition(NamedTuple):
    point: Point
    acceptance: float
    """The mean Metropolis probability along the trajectory, by which the step size is tuned."""
    diverged: bool
    saturated: bool
    """Whether the limit on depth ended the trajectory before it turned."""


def transition(
    target: Target, start: Point, factor: Matrix, step: float, max_depth: int, rng: Generator
) -> Transition:
    """Double a trajectory in random directions until it turns, and pick a point of it by its density."""
    near, energy = _launch(start, factor, rng)
    far = near.copy()
    stretches = np.empty((max_depth + 1, 3, start.position.size))
    stretches[0] = near[_MOMENTUM]
    chosen, weight, accepted, steps = start, 0.0, 0.0, 0
    for depth in range(max_depth):
        reverse, switch, *picks = rng.random(2 + (1 << depth)).tolist()
        if reverse < 0.5:
            near, far, step = far, near, -step
            stretches[0, _FIRST], stretches[0, _LAST] = far[_MOMENTUM], near[_MOMENTUM]
        candidate, new_weight = start, -math.inf
        for leaf, pick in enumerate(picks):
            point, new_energy = _leapfrog(target, near, factor, step)
            steps += 1
            gain = energy - new_energy
            if not -DIVERGENCE < gain < math.inf:
                return Transition(chosen, accepted / steps, True, False)
            accepted += math.exp(min(gain, 0.0))
            new_weight = _log_add(new_weight, gain)
            if pick < math.exp(gain - new_weight):
                candidate = point
            if _extend(stretches, near, leaf):
                return Transition(chosen, accepted / steps, False, False)
        # Favouring the new half leaves the distribution unchanged and moves further.
        if switch < math.exp(min(new_weight - weight, 0.0)):
            chosen = candidate
        weight = _log_add(weight, new_weight)
        if _join(stretches, 0):
            return Transition(chosen, accepted / steps, False, False)
    return Transition(chosen, accepted / steps, False, True)


def timed_transition(
    target: Target, start: Point, factor: Matrix, step: float, steps: int, rng: Generator
) -> Transition:
    """Plain Hamiltonian Monte Carlo: so many three-stage steps, and a Metropolis test of where they end."""
    phase, energy = _launch(start, factor, rng)
    point, gain = start, 0.0
    for _ in range(steps):
        for kick, drift in _STAGES:
            _kick(phase, point.gradient, factor, (2.0 * kick - drift) * step)
            position = _drift(phase, factor, drift * step)
            point = Point(position, *target(position))
            if not math.isfinite(point.log_density):
                return Transition(start, 0.0, True, False)
        gain = energy + point.log_density - _kick(phase, point.gradient, factor, 2.0 * _OUTER_KICK * step)
        if not gain > -DIVERGENCE:
            return Transition(start, 0.0, True, False)
    acceptance = math.exp(min(gain, 0.0))
    return Transition(point if rng.random() < acceptance else start, acceptance, False, False)


def workable_step(target: Target, start: Point, factor: Matrix, rng: Generator) -> float:
    """The step size, to a factor of two, at which one leapfrog step is accepted four times in five."""
    launched, energy = _launch(start, factor, rng)

    def is_accepted(step: float) -> bool:
        return energy - _leapfrog(target, launched.copy(), factor, step)[1] > math.log(0.8)

    step = 0.5
    if is_accepted(step):
        while step < 1e6 and is_accepted(2.0 * step):
            step *= 2.0
    else:
        step *= 0.5
        while step > 1e-12 and not is_accepted(step):
            step *= 0.5
    return step


def _launch(start: Point, factor: Matrix, rng: Generator) -> tuple[Matrix, float]:
    """Start a trajectory. Returns the position, a fresh momentum and the force as rows, and their energy."""
    phase = np.empty((3, start.position.size))
    phase[_POSITION] = start.position
    phase[_MOMENTUM] = rng.standard_normal(start.position.size)
    return phase, _kick(phase, start.gradient, factor, 0.0) - start.log_density


def _leapfrog(target: Target, phase: Matrix, factor: Matrix, step: float) -> tuple[Point, float]:
    position = _drift(phase, factor, step)
    log_density, gradient = target(position)
    return Point(position, log_density, gradient), _kick(phase, gradient, factor, step) - log_density


def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@fast_kernel
def _drift(phase: Matrix, factor: Matrix, step: float) -> Vector:
    """Take half a step of the momentum and a whole one of the position, which is returned as a new array."""
    size = phase.shape[1]
    position = np.empty(size)
    for i in range(size):
        phase[_MOMENTUM, i] += 0.5 * step * phase[_FORCE, i]
    if len(factor) == 1:
        for i in range(size):
            position[i] = phase[_POSITION, i] + step * factor[0, i] * phase[_MOMENTUM, i]
    else:
        for i in range(size):
            velocity = 0.0
            for j in range(size):
                velocity += factor[i, j] * phase[_MOMENTUM, j]
            position[i] = phase[_POSITION, i] + step * velocity
    for i in range(size):
        phase[_POSITION, i] = position[i]
    return position


@fast_kernel
def _kick(phase: Matrix, gradient: Vector, factor: Matrix, step: float) -> float:
    """Take the other half step of the momentum, under the new gradient. Returns the kinetic energy."""
    size = phase.shape[1]
    if len(factor) == 1:
        for i in range(size):
            phase[_FORCE, i] = factor[0, i] * gradient[i]
    else:
        for j in range(size):
            phase[_FORCE, j] = 0.0
        for i in range(size):
            for j in range(size):
                phase[_FORCE, j] += factor[i, j] * gradient[i]
    kinetic = 0.0
    for i in range(size):
        phase[_MOMENTUM, i] += 0.5 * step * phase[_FORCE, i]
        kinetic += 0.5 * phase[_MOMENTUM, i] ** 2
    return kinetic


@fast_kernel
def _extend(stretches: Tensor, phase: Matrix, leaf: int) -> bool:
    """Add a point to the new half, and say whether any balanced stretch that it completes has turned.

    Above the old half, the stack holds one stretch for each binary one in `leaf`, so joins work as carries.
    """
    top, rest = 1, leaf
    while rest:
        top, rest = top + (rest & 1), rest >> 1
    for row in range(3):
        for i in range(phase.shape[1]):
            stretches[top, row, i] = phase[_MOMENTUM, i]
    while leaf & 1:
        top, leaf = top - 1, leaf >> 1
        if _join(stretches, top):
            return True
    return False


@fast_kernel
def _join(stretches: Tensor, place: int) -> bool:
    """Join the stretch above `place` to the one there, and say whether the result has turned.

    Each half is also tested with the nearest point of the other, or a whole orbit could pass unseen.
    """
    a, b = stretches[place], stretches[place + 1]
    whole_first = whole_last = early_first = early_last = late_first = late_last = 0.0
    for i in range(a.shape[1]):
        whole, early, late = a[_SUM, i] + b[_SUM, i], a[_SUM, i] + b[_FIRST, i], a[_LAST, i] + b[_SUM, i]
        whole_first += whole * a[_FIRST, i]
        whole_last += whole * b[_LAST, i]
        early_first += early * a[_FIRST, i]
        early_last += early * b[_FIRST, i]
        late_first += late * a[_LAST, i]
        late_last += late * b[_LAST, i]
    for i in range(a.shape[1]):
        a[_SUM, i] += b[_SUM, i]
        a[_LAST, i] = b[_LAST, i]
    return min(whole_first, whole_last, early_first, early_last, late_first, late_last) <= 0.0
