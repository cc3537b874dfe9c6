"""One Hamiltonian move of the parameters together with every person's tastes and every task's GHK normals.

Given the utilities, the covariance is known hundreds of times more precisely than the choices allow, which
is why plain Gibbs sampling crawls. The GHK normals say little about it, and a trajectory carries them along.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, metric, step_size
from hicks.models.multinomial_probit.methods.gibbs.density import Parameterisation, log_density
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel, kernel

ACCEPTANCE = 0.8
LONGEST_STEP, MOST_STEPS = 1.0, 100
DURATIONS = (2.0, 4.5)
"""The range of a trajectory's length, in posterior standard deviations."""


class Coordinates(NamedTuple):
    position: Vector
    normals: Matrix
    """Person x random coefficient: tastes, standardised."""
    ghk_normals: Tensor


@fast_kernel
def _glide(values: Vector, momenta: Vector, cosine: float, sine: float) -> None:
    """The exact flow under a standard normal, which leaves only the likelihood to cause an energy error."""
    for n in range(values.size):
        values[n], momenta[n] = cosine * values[n] + sine * momenta[n], cosine * momenta[n] - sine * values[n]


@fast_kernel
def _kick(momenta: Vector, step: float, force: Vector) -> float:
    """Push the momenta, and give the kinetic energy that this adds."""
    gained = 0.0
    for n in range(momenta.size):
        push = step * force[n]
        gained += push * (momenta[n] + 0.5 * push)
        momenta[n] += push
    return gained


@kernel
def travel(
    blocks: TaskBlocks,
    parameterisation: Parameterisation,
    point: Coordinates,
    momenta: Coordinates,
    factor: Matrix,
    speeds: Matrix,
    step: float,
    steps: int,
) -> float:
    """Follow a trajectory, overwriting the point and the momenta. Gives the energy gained."""
    position, normals, ghk_normals = point
    by_ghk_normals, force = np.empty(ghk_normals.shape), np.empty(position.size)
    paces, flat = speeds.reshape(-1), normals.reshape(-1)
    taste_momenta, ghk_momenta = momenta.normals.reshape(-1), momenta.ghk_normals.reshape(-1)
    cosines, sines = np.empty(paces.size), np.empty(paces.size)
    for n in range(paces.size):
        cosines[n], sines[n] = math.cos(step * paces[n]), math.sin(step * paces[n])
    first = kinetic = density = 0.0
    for number in range(steps + 1):
        if number > 0:
            for i in range(position.size):
                for j in range(position.size):
                    position[i] += step * factor[i, j] * momenta.position[j]
            for n in range(paces.size):
                x, p = flat[n], taste_momenta[n]
                flat[n], taste_momenta[n] = cosines[n] * x + sines[n] * p, cosines[n] * p - sines[n] * x
            _glide(ghk_normals.reshape(-1), ghk_momenta, math.cos(step), math.sin(step))
        density, gradient, by_normals = log_density(
            blocks, parameterisation, position, normals, ghk_normals, by_ghk_normals
        )
        if number == 0:
            first = density
        for j in range(position.size):
            force[j] = 0.0
            for i in range(position.size):
                force[j] += factor[i, j] * gradient[i]
        taste_forces = by_normals.reshape(-1)
        for n in range(paces.size):
            taste_forces[n] *= paces[n]
        length = step if 0 < number < steps else 0.5 * step
        kinetic += _kick(momenta.position, length, force) + _kick(taste_momenta, length, taste_forces)
        kinetic += _kick(ghk_momenta, length, by_ghk_normals.reshape(-1))
        if not (math.isfinite(kinetic) and math.isfinite(density)):
            return math.inf
    return kinetic + first - density


def start_tuning(point: Coordinates, covariance: Matrix) -> Arrays:
    """What a chain learns during warm-up, as arrays to add to its state, from a guess at the covariance."""
    size = len(point.position)
    return {
        "factor": np.linalg.cholesky(covariance),
        "speeds": np.ones_like(point.normals),
        "step": step_size.starting_from(0.2),
        "means": np.zeros((2, size)),
        "scatters": np.zeros((2, size, size)),
        "curvatures": np.zeros_like(point.normals),
        "tally": divergences.empty_tally(),
    }


def move(
    blocks: TaskBlocks,
    parameterisation: Parameterisation,
    state: Arrays,
    rng: Generator,
    point: Coordinates,
    sweep: int,
    warmup: int,
) -> Coordinates:
    """The point after one transition. It adapts while `sweep < warmup`."""
    adapting = sweep < warmup
    # A step that varies gets through the places where the usual one is too long.
    step = min(step_size.current(state["step"], 0, adapting), LONGEST_STEP) * rng.uniform(0.6, 1.2)
    steps = math.ceil(min(rng.uniform(*DURATIONS) / max(step, 1e-9), MOST_STEPS))
    proposal = Coordinates(*(part.copy() for part in point))
    momenta = Coordinates(*(rng.standard_normal(part.shape) for part in point))
    error = travel(blocks, parameterisation, proposal, momenta, state["factor"], state["speeds"], step, steps)
    acceptance = step_size.acceptance_of(error)
    if rng.random() < acceptance:
        point = proposal
    if adapting:
        step_size.adapt(state["step"], 0, acceptance, ACCEPTANCE, LONGEST_STEP)
        _learn_scales(blocks, parameterisation, state, point, sweep, warmup)
    else:
        divergences.count(state["tally"], error)
    return point


def _learn_scales(
    blocks: TaskBlocks,
    parameterisation: Parameterisation,
    state: Arrays,
    point: Coordinates,
    sweep: int,
    warmup: int,
) -> None:
    """Add the point to the warm-up window, and set a new metric when the window ends."""
    count, is_last = metric.place_in_window(sweep, warmup)
    if not count:
        return
    _, gradient, by_normals = log_density(blocks, parameterisation, *point, np.empty_like(point.ghk_normals))
    means, scatters, curvatures = state["means"], state["scatters"], state["curvatures"]
    metric.record(count, means, scatters, point.position, gradient)
    curvatures += (by_normals - point.normals) ** 2
    if not is_last:
        return
    # The parameters' own covariance is the best metric, but it takes many draws to learn. Gradients help.
    steady = metric.fitted_factor(state["factor"], scatters)
    covariance = (scatters[0] + len(steady) * steady @ steady.T) / (count + len(steady))
    state["factor"][:] = np.linalg.cholesky(covariance)
    state["speeds"][:] = np.maximum(curvatures / count, 1.0) ** -0.5
    step_size.restart(state["step"])
    curvatures[:] = 0.0
