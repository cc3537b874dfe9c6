"""One Hamiltonian move of the parameters together with every person's tastes and every task's GHK normals.

Given the utilities, the covariance is known hundreds of times more precisely than the choices allow, which
is why plain Gibbs sampling crawls. The GHK normals say little about it, and a trajectory carries them along.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import adaptation
from hicks.models.multinomial_probit.methods.gibbs.density import Parameterisation, log_density
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel, kernel

ACCEPTANCE = 0.8
MOST_STEPS = 100
DURATIONS = (2.0, 4.5)
"""The range of a trajectory's length, in posterior standard deviations."""

_DIVERGENT = 1000.0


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
        "tuning": adaptation.restarted_tuning(0.2),
        "means": np.zeros((2, size)),
        "scatters": np.zeros((2, size, size)),
        "curvatures": np.zeros_like(point.normals),
        "tally": np.zeros(2),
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
    step = min(adaptation.step_size(state["tuning"], adapting), 1.0) * rng.uniform(0.6, 1.2)
    steps = math.ceil(min(rng.uniform(*DURATIONS) / max(step, 1e-9), MOST_STEPS))
    proposal = Coordinates(*(part.copy() for part in point))
    momenta = Coordinates(*(rng.standard_normal(part.shape) for part in point))
    error = travel(blocks, parameterisation, proposal, momenta, state["factor"], state["speeds"], step, steps)
    acceptance = math.exp(-max(error, 0.0))
    if rng.random() < acceptance:
        point = proposal
    if adapting:
        adaptation.tune_step(state["tuning"], ACCEPTANCE - acceptance)
        _learn_scales(blocks, parameterisation, state, point, sweep, warmup)
    else:
        state["tally"] += (1, error > _DIVERGENT)
    return point


def _learn_scales(
    blocks: TaskBlocks,
    parameterisation: Parameterisation,
    state: Arrays,
    point: Coordinates,
    sweep: int,
    warmup: int,
) -> None:
    edges = adaptation.window_edges(warmup)
    if not edges or not edges[0] <= sweep < edges[-1]:
        return
    _, gradient, by_normals = log_density(blocks, parameterisation, *point, np.empty_like(point.ghk_normals))
    count = sweep + 1 - max(edge for edge in edges if edge <= sweep)
    means, scatters, curvatures = state["means"], state["scatters"], state["curvatures"]
    adaptation.record(count, means, scatters, np.stack([point.position, gradient]))
    curvatures += (by_normals - point.normals) ** 2
    if sweep + 1 not in edges:
        return
    # The parameters' own covariance is the best metric, but it takes many draws to learn. Gradients help.
    steady = adaptation.fitted_factor(state["factor"], scatters)
    covariance = (scatters[0] + len(steady) * steady @ steady.T) / (count + len(steady))
    state["factor"][:] = np.linalg.cholesky(covariance)
    state["speeds"][:] = np.maximum(curvatures / count, 1.0) ** -0.5
    state["tuning"][:] = adaptation.restarted_tuning(adaptation.step_size(state["tuning"], adapting=False))
    means[:], scatters[:], curvatures[:] = 0.0, 0.0, 0.0


def warnings(states: list[Arrays]) -> list[str]:
    moves, diverged = np.sum([state["tally"] for state in states], axis=0)
    if diverged <= 0.05 * moves:
        return []
    return [
        f"{diverged / moves:.0%} of the Hamiltonian moves diverged, so the chains may have missed part of "
        "the posterior. Check the attributes for outliers, and rerun with a longer `warmup`."
    ]
