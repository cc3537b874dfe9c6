"""Each person's log-likelihood, by the GHK simulator inside importance sampling over tastes."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.methods.gibbs.density import gap_factors, product
from hicks.models.multinomial_probit.methods.gibbs.person_tastes import conditional_normals
from hicks.models.multinomial_probit.model.ghk import log_weights
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.quasi_random import cell_normals, digital_shifts, shifted_normals, sobol_cells
from hicks.numerics.simd.loop_math import loop_exp, loop_log

_TASTES, _ERRORS, _PILOTS = 128, 64, 40
_ROUGHNESS = 4
"""A rough likelihood takes this many times fewer of each."""
_TASKS_PER_ERROR = 3
_WIDENING = 1.2


def pointwise(problem: ProbitProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """Each person's log-likelihood, as draw x person. All draws share their random numbers, so that noise
    does not pass for uncertainty."""
    blocks, population = problem.blocks, problem.population
    terms = np.ascontiguousarray(draws[:, : population.terms])
    roots = np.ascontiguousarray(population.root(draws).swapaxes(1, 2))
    factors = np.stack([gap_factors(blocks.contrasts, problem.error_root(draw)) for draw in draws])
    saving = _ROUGHNESS if is_rough else 1
    tastes, errors = 1, _ERRORS // saving
    if population.random.size:
        # The noise of a product grows with its length, unless each factor is made more precise.
        longer = len(problem.tasks) / len(problem.people) / _TASKS_PER_ERROR
        tastes, errors = _TASTES // saving, min(2 ** max(math.ceil(math.log2(longer)), 0), 8)
    count, rivals, lanes = blocks.offered.shape
    points = sobol_cells(tastes * errors, rivals).reshape(tastes, errors, 1, rivals, 1)
    shifts = digital_shifts(rng, count * rivals, lanes).reshape(blocks.offered.shape)
    total = np.full((len(draws), len(problem.people)), -np.inf)
    # The tastes are Sobol points too, and would move in step with errors that were taken in order.
    for cells, (normals, log_weight) in zip(
        rng.permutation(points), _tastes(problem, draws, rng, saving), strict=True
    ):
        ghk_normals = cell_normals()[cells ^ shifts].astype(np.float64)
        total = np.logaddexp(
            total, _given_tastes(blocks, terms, roots, factors, normals, ghk_normals) + log_weight
        )
    return total


def _tastes(
    problem: ProbitProblem, draws: Matrix, rng: Generator, saving: int
) -> Iterator[tuple[Matrix, Vector]]:
    """Standardised tastes, person x random coefficient, with each person's log importance weight.

    Three quarters come from a normal fitted to the person's posterior. The rest come from the population,
    which bounds the weights.
    """
    count = _TASTES // saving
    people, size = len(problem.people), len(problem.population.random)
    if not size:
        yield np.zeros((people, 0)), np.zeros(people)
        return
    pilots = draws[np.linspace(0, len(draws) - 1, _PILOTS // saving).astype(int)]
    sample = np.concatenate(list(conditional_normals(problem, pilots, 10, rng)), axis=1)
    centres = sample.mean(axis=1, keepdims=True)
    scatter = (sample - centres).swapaxes(1, 2) @ (sample - centres) / sample.shape[1]
    roots = _WIDENING * np.linalg.cholesky(scatter + 1e-8 * np.eye(size))
    normals, fitted = shifted_normals(rng, people, count, size), 3 * count // 4
    normals[:, :fitted] = centres + normals[:, :fitted] @ roots.swapaxes(1, 2)
    whitened = (normals - centres) @ np.linalg.inv(roots).swapaxes(1, 2)
    log_ratios = 0.5 * np.sum(normals**2 - whitened**2, axis=2) - np.linalg.slogdet(roots)[1][:, None]
    importance = -np.logaddexp(math.log(fitted) + log_ratios, math.log(count - fitted))
    for number in range(count):
        yield np.ascontiguousarray(normals[:, number]), importance[:, number]


@kernel
def _given_tastes(
    blocks: TaskBlocks, terms: Matrix, roots: Tensor, factors: Tensor, normals: Matrix, ghk_normals: Tensor
) -> Matrix:
    """The log probability of each person's choices at these tastes, by draw and person."""
    result = np.zeros((len(terms), len(normals)))
    for draw in range(len(terms)):
        deviations = product(normals, roots[draw])
        firsts = log_weights(blocks, terms[draw], deviations, factors[draw], ghk_normals[0])
        sums = np.ones(firsts.shape)
        for number in range(1, len(ghk_normals)):
            logs = log_weights(blocks, terms[draw], deviations, factors[draw], ghk_normals[number])
            for block in range(len(logs)):
                for t in range(logs.shape[1]):
                    sums[block, t] += loop_exp(min(logs[block, t] - firsts[block, t], 600.0))
        for block in range(len(sums)):
            for t in range(blocks.size[block]):
                result[draw, blocks.person[block, t]] += firsts[block, t] + loop_log(
                    sums[block, t] / len(ghk_normals)
                )
    return result
