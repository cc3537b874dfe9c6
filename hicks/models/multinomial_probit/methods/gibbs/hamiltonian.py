"""One Hamiltonian move of the parameters together with every person's tastes.

Given the utilities, the covariance is known hundreds of times more precisely than the choices allow, which
is why plain Gibbs sampling crawls. Given a lattice of GHK normals for each task it is known hardly better
than from the choices alone. The lattices stay fixed along a trajectory, so they add nothing to its error in
the energy, and more tasks call for no shorter step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, metric, step_size
from hicks.models.multinomial_probit.methods.gibbs.density import Density, Parameterisation, log_density
from hicks.models.multinomial_probit.methods.gibbs.lattice import Lattice, draw_point, lattice_through
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel, kernel

ACCEPTANCE = 0.85
LONGEST_STEP, MOST_STEPS = 1.0, 100


class Plan(NamedTuple):
    points: int
    """Of each task's lattice."""
    durations: tuple[float, float]
    """The range of a trajectory's length, in posterior standard deviations."""


FIXED_TASTES = Plan(7, (1.2, 3.4))
RANDOM_TASTES = Plan(2, (2.0, 4.5))
"""People's tastes then say more about the parameters than any lattice does, so steps are worth more than
points."""


class Coordinates(NamedTuple):
    position: Vector
    normals: Matrix
    """Person x random coefficient: tastes, standardised."""
    ghk_normals: Tensor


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
    lattice: Lattice,
    point: tuple[Vector, Matrix],
    momenta: tuple[Vector, Matrix],
    factor: Matrix,
    speeds: Matrix,
    step: float,
    steps: int,
) -> tuple[float, Density, Density]:
    """Follow a trajectory, overwriting the point and the momenta. Gives the energy gained, and the density at
    each end.

    The tastes follow the exact flow under a standard normal, which leaves only the likelihood to cause an
    error.
    """
    position, normals = point
    paces, flat, taste_momenta = speeds.reshape(-1), normals.reshape(-1), momenta[1].reshape(-1)
    cosines, sines = np.empty(paces.size), np.empty(paces.size)
    for n in range(paces.size):
        cosines[n], sines[n] = math.cos(step * paces[n]), math.sin(step * paces[n])
    force, taste_forces, kinetic = np.empty(position.size), np.empty(paces.size), 0.0
    first = last = log_density(blocks, parameterisation, position, normals, lattice)
    for number in range(steps + 1):
        if number > 0:
            for i in range(position.size):
                for j in range(position.size):
                    position[i] += step * factor[i, j] * momenta[0][j]
            for n in range(paces.size):
                x, p = flat[n], taste_momenta[n]
                flat[n], taste_momenta[n] = cosines[n] * x + sines[n] * p, cosines[n] * p - sines[n] * x
            last = log_density(blocks, parameterisation, position, normals, lattice)
        for j in range(position.size):
            force[j] = 0.0
            for i in range(position.size):
                force[j] += factor[i, j] * last.by_position[i]
        by_normals = last.by_normals.reshape(-1)
        for n in range(paces.size):
            taste_forces[n] = paces[n] * by_normals[n]
        length = step if 0 < number < steps else 0.5 * step
        kinetic += _kick(momenta[0], length, force) + _kick(taste_momenta, length, taste_forces)
        if not (math.isfinite(kinetic) and math.isfinite(last.value)):
            return math.inf, first, last
    return kinetic + first.value - last.value, first, last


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
    adapting, plan = sweep < warmup, RANDOM_TASTES if point.normals.size else FIXED_TASTES
    # A step that varies gets through the places where the usual one is too long.
    step = min(step_size.current(state["step"], 0, adapting), LONGEST_STEP) * rng.uniform(0.6, 1.2)
    steps = math.ceil(min(rng.uniform(*plan.durations) / max(step, 1e-9), MOST_STEPS))
    # With one rival a weight is the probability itself.
    lattice = lattice_through(rng, point.ghk_normals, plan.points if point.ghk_normals.shape[1] > 1 else 1)
    end = point.position.copy(), point.normals.copy()
    momenta = rng.standard_normal(point.position.shape), rng.standard_normal(point.normals.shape)
    error, density, last = travel(
        blocks, parameterisation, lattice, end, momenta, state["factor"], state["speeds"], step, steps
    )
    acceptance = step_size.acceptance_of(error)
    if rng.random() < acceptance:
        point, density = Coordinates(*end, draw_point(rng, lattice, point.ghk_normals)), last
    if adapting:
        step_size.adapt(state["step"], 0, acceptance, ACCEPTANCE, LONGEST_STEP)
        _learn_scales(state, point, density, sweep, warmup)
    else:
        divergences.count(state["tally"], error)
    return point


def _learn_scales(state: Arrays, point: Coordinates, density: Density, sweep: int, warmup: int) -> None:
    """Add the point to the warm-up window, and set a new metric when the window ends."""
    count, is_last = metric.place_in_window(sweep, warmup)
    if not count:
        return
    means, scatters, curvatures = state["means"], state["scatters"], state["curvatures"]
    metric.record(count, means, scatters, point.position, density.by_position)
    curvatures += (density.by_normals - point.normals) ** 2
    if not is_last:
        return
    factor = metric.fitted_factor(state["factor"], scatters)
    if point.normals.size:
        # Gradients then show the parameters' spread given the tastes. Their own covariance is the better
        # metric, but it takes many draws to learn.
        factor = np.linalg.cholesky((scatters[0] + len(factor) * factor @ factor.T) / (count + len(factor)))
    state["factor"][:] = factor
    state["speeds"][:] = np.maximum(curvatures / count, 1.0) ** -0.5
    step_size.restart(state["step"])
    curvatures[:] = 0.0
