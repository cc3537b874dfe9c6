"""Draws of the errors and random tastes: from the population, or given what each person consumed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.likelihood import marginal_utilities
from hicks.models.mdc.model.parameters import Parts
from hicks.numerics.arrays import Indices, Matrix, Tensor
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, solve_lower, solve_transposed
from hicks.numerics.truncated_normal import draw_between


class Unobserved(NamedTuple):
    errors: Matrix
    """Occasion x good: all that adds to ln(psi), random tastes included."""
    tastes: Matrix
    """Person x random term: departures from the mean."""


def from_population(problem: MdcProblem, parts: Parts, rng: Generator) -> Unobserved:
    layout, shape = problem.layout, problem.quantities.shape
    tastes = rng.standard_normal((len(problem.people), layout.random.size)) @ layout.taste_root(parts).T
    if layout.errors is None:
        return Unobserved(-layout.scale(parts) * np.log(rng.standard_exponential(shape)), tastes)
    errors = rng.standard_normal(shape) @ layout.error_factor(parts).T
    errors += np.einsum(
        "ogr,or->og", layout.random_design(problem.budget_sets), tastes[problem.occasions.person]
    )
    return Unobserved(errors, tastes)


def given_consumption(problem: MdcProblem, parts: Parts, rng: Generator, count: int) -> list[Unobserved]:
    """Draw errors under which demand is exactly what was observed, shifted so that money's marginal
    utility is 1.

    V + error is then 0 for a consumed good, negative for one passed over, and anything for one not available.
    """
    layout, budget_sets = problem.layout, problem.budget_sets
    utilities = marginal_utilities(
        layout.curves(parts, budget_sets), problem.quantities, layout.coding.outside
    )
    if layout.errors is None:
        none, scale = np.empty((len(problem.people), 0)), float(layout.scale(parts))
        return [
            Unobserved(_gumbel_gaps(problem, utilities / scale, rng) * scale - utilities, none)
            for _ in range(count)
        ]
    root, factor = layout.taste_root(parts), layout.error_factor(parts)
    loadings, covariance = layout.random_design(budget_sets) @ root, factor @ factor.T
    ceilings = np.where(problem.quantities > 0, np.nan, np.where(budget_sets.available, 0.0, np.inf))
    typical = loadings[np.linspace(0, len(loadings) - 1, 9).astype(int)]
    sweeps = _sweeps_to_forget(covariance + typical @ typical.mT)
    gaps, normals = _gibbs(
        rng, utilities, loadings, _precision(covariance), ceilings, problem.occasions.starts, sweeps, count
    )
    return [Unobserved(gap - utilities, normal @ root.T) for gap, normal in zip(gaps, normals, strict=True)]


def _gumbel_gaps(problem: MdcProblem, scaled: Matrix, rng: Generator) -> Matrix:
    """Draw V + error given consumption, exactly, for Gumbel errors.

    exp(-error) is exponential, and given n consumed goods the multiplier's lambda^(-1 / s) is a Gamma(n) over
    the sum of exp(V / s).
    """
    available, consumed = problem.budget_sets.available, problem.quantities > 0
    highest = np.where(available, scaled, -np.inf).max(axis=1, keepdims=True)
    odds = np.exp(np.clip(scaled - highest, -600.0, 600.0))
    rates = odds * (rng.standard_gamma(consumed.sum(axis=1)) / (odds * available).sum(axis=1))[:, None]
    return np.where(consumed, 0.0, -np.log(available + rng.standard_exponential(odds.shape) / rates))


def _precision(covariance: Tensor) -> Tensor:
    """The precision of the errors when their common level is unknown: M' (M covariance M')^-1 M."""
    size = covariance.shape[-1]
    differences = np.eye(size)[1:] - np.eye(size)[0]
    inner = differences @ covariance @ differences.T
    return np.asarray(
        differences.T @ np.linalg.inv(inner + 1e-10 * inner.max() * np.eye(size - 1)) @ differences
    )


def _sweeps_to_forget(covariances: Tensor) -> float:
    """How many Gibbs sweeps it takes to forget the start.

    A Gibbs sampler on a normal forgets its start at about twice the least eigenvalue of the scaled precision
    per sweep. Truncation, and consuming more than one good, only make that faster.
    """
    precision = _precision(covariances)[:, 1:, 1:]
    scales = np.sqrt(np.einsum("ogg->og", precision))
    least = np.linalg.eigvalsh(precision / scales[:, :, None] / scales[:, None])[:, 0]
    return float(np.clip(1.5 / np.median(least), 8.0, 200.0))


@kernel
def _gibbs(
    rng: Generator,
    utilities: Matrix,
    loadings: Tensor,
    precision: Matrix,
    ceilings: Matrix,
    starts: Indices,
    sweeps: float,
    count: int,
) -> tuple[Tensor, Tensor]:
    """Draws of V + error under its ceilings (NaN holds it at 0), and of the normals behind the tastes.

    The tastes are integrated out. With Q the precision, R the loadings, I + sum R'QR = C C' and W = Q R C^-T,
    a person's errors e have precision Q - W W', and the tastes are C^-T (W'e + a standard normal).
    """
    occasions, goods, tastes = loadings.shape
    gaps, normals = np.zeros((count, occasions, goods)), np.zeros((count, starts.size - 1, tastes))
    errors, whitened, whitened_errors = (
        np.zeros((occasions, goods)),
        np.zeros(loadings.shape),
        np.zeros(tastes),
    )
    variances, information = np.zeros((occasions, goods)), np.zeros((tastes, tastes))
    for person in range(starts.size - 1):
        first, last = starts[person], starts[person + 1]
        for r in range(tastes):
            whitened_errors[r] = 0.0
            for q in range(tastes):
                information[r, q] = r == q
        for o in range(first, last):
            for g in range(goods):
                for r in range(tastes):
                    for h in range(goods):
                        whitened[o, g, r] += precision[g, h] * loadings[o, h, r]
                    for q in range(tastes):
                        information[r, q] += whitened[o, g, r] * loadings[o, g, q]
        root = cholesky(information) if tastes else information
        for o in range(first, last):
            level = math.inf
            for g in range(goods):
                if math.isnan(ceilings[o, g]):
                    level = min(level, -utilities[o, g])
            for g in range(goods):
                errors[o, g] = (
                    -utilities[o, g] if math.isnan(ceilings[o, g]) else min(level, -utilities[o, g])
                )
                solve_lower(root, whitened[o, g])
                own = precision[g, g]
                for r in range(tastes):
                    own -= whitened[o, g, r] ** 2
                    whitened_errors[r] += whitened[o, g, r] * errors[o, g]
                variances[o, g] = 1.0 / own
        # Shared tastes tie a person's occasions together, which slows the sampler.
        length = sweeps * math.sqrt(last - first) if tastes else sweeps
        for draw in range(count):
            for _ in range(math.ceil(length / 8.0 if draw else length)):
                for o in range(first, last):
                    for g in range(goods):
                        if math.isnan(ceilings[o, g]):
                            continue
                        slope = 0.0
                        for h in range(goods):
                            slope += precision[g, h] * errors[o, h]
                        for r in range(tastes):
                            slope -= whitened[o, g, r] * whitened_errors[r]
                        mean, sd = errors[o, g] - slope * variances[o, g], math.sqrt(variances[o, g])
                        error = mean - sd * draw_between(
                            rng, (mean + utilities[o, g] - ceilings[o, g]) / sd, math.inf
                        )
                        for r in range(tastes):
                            whitened_errors[r] += whitened[o, g, r] * (error - errors[o, g])
                        errors[o, g], gaps[draw, o, g] = error, error + utilities[o, g]
            for r in range(tastes):
                normals[draw, person, r] = whitened_errors[r] + rng.standard_normal()
            solve_transposed(root, normals[draw, person])
    return gaps, normals
