"""The normal and inverse Wishart conditionals of the population, given tastes (Train 2009, 12.6)."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.conjugate import draw_normal
from hicks.inference.mcmc.mixing_distributions import SpreadPrior, draw_covariance
from hicks.models.mixed_logit.methods.hb.state import Panel
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.distributions import Kind
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, inverse
from hicks.numerics.simd.lanes import Blocks, add_to, filled, load, store, total


class Conditionals(NamedTuple):
    """The random coefficients that depend on the population through their underlying normal alone."""

    rows: Indices
    """Of L. Coefficient i below is row `rows[i]`."""
    terms: Indices
    term_rows: Indices
    entries: Indices
    """Coefficient x coefficient: where that entry of L stands in a draw, or -1."""
    covariate_products: Matrix
    means: Vector
    precisions: Vector
    spread: SpreadPrior

    @classmethod
    def of(cls, problem: ChoiceProblem) -> "Conditionals":
        population, prior = problem.population, problem.prior
        conjugate = np.array(population.kinds)[population.random] <= Kind.CENSORED_NORMAL
        rows = np.flatnonzero(conjugate & (conjugate.all() or not population.correlated))
        terms, term_rows = np.nonzero(population.term_coefficient[:, None] == population.random[rows])
        places = population.root(np.arange(1.0, population.size + 1)).astype(np.int64) - 1
        return cls(
            rows,
            terms.copy(),
            term_rows.copy(),
            np.ascontiguousarray(places[np.ix_(rows, rows)]),
            problem.covariates.T @ problem.covariates,
            prior.means[terms],
            prior.precisions[terms],
            prior.spread._replace(scales=prior.spread.scales[rows]),
        )


@kernel
def _inner(first: Blocks, i: int, second: Blocks, j: int) -> float:
    """The sum over people of a product of two rows."""
    result = 0.0
    for start in range(0, first.shape[0], 32):  # Short runs keep single-precision sums accurate.
        run = filled(load(first, (0, i)), 0.0)
        for b in range(start, min(start + 32, first.shape[0])):
            run += load(first, (b, i)) * load(second, (b, j))
        result += total(run)
    return result


@kernel
def _draw_terms(
    rng: Generator,
    panel: Panel,
    conditionals: Conditionals,
    precision: Matrix,
    draw: Vector,
    deviations: Blocks,
) -> None:
    """A regression of the underlying normals on the covariates. The deviations take up the change."""
    terms, rows, factor, covariates = (
        conditionals.terms,
        conditionals.term_rows,
        panel.structure.factor,
        panel.covariates,
    )
    products = np.zeros((covariates.shape[1], conditionals.rows.size))
    for c in range(products.shape[0]):
        for i in range(products.shape[1]):
            products[c, i] = _inner(covariates, c, deviations, i)
    information, shift = np.zeros((terms.size, terms.size)), np.zeros(terms.size)
    for t in range(terms.size):
        c = factor[terms[t]]
        for u in range(terms.size):
            information[t, u] = (
                precision[rows[t], rows[u]] * conditionals.covariate_products[c, factor[terms[u]]]
            )
        information[t, t] += conditionals.precisions[t]
        shift[t] = conditionals.precisions[t] * (conditionals.means[t] - draw[terms[t]])
        for i in range(products.shape[1]):
            shift[t] += precision[rows[t], i] * products[c, i]
    change = draw_normal(rng, information, shift)
    for t in range(terms.size):
        draw[terms[t]] += change[t]
        for b in range(deviations.shape[0]):
            add_to(deviations, (b, rows[t]), -change[t] * load(covariates, (b, factor[terms[t]])))


@kernel
def draw_conditionals(
    rng: Generator,
    panel: Panel,
    conditionals: Conditionals,
    draw: Vector,
    normals: Blocks,
    deviations: Blocks,
) -> None:
    """Draw the population's means and covariance, given everybody's tastes (Train 2009, 12.6.1, steps 1
    and 2).

    Nobody's tastes change, so the normals are solved for anew and the likelihood stands.
    """
    rows, entries, size = conditionals.rows, conditionals.entries, conditionals.rows.size
    covariance, scatter = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for b in range(normals.shape[0]):
            store(deviations, (b, i), 0.0)
        for j in range(i + 1):
            if entries[i, j] >= 0:
                for b in range(normals.shape[0]):
                    add_to(deviations, (b, i), draw[entries[i, j]] * load(normals, (b, rows[j])))
                for k in range(j, i + 1):
                    if entries[k, j] >= 0:
                        covariance[i, k] += draw[entries[i, j]] * draw[entries[k, j]]
    precision = inverse(covariance)
    _draw_terms(rng, panel, conditionals, precision, draw, deviations)
    for i in range(size):
        for j in range(i + 1):
            if entries[i, j] >= 0:
                scatter[i, j] = scatter[j, i] = _inner(deviations, i, deviations, j)
    root = cholesky(draw_covariance(rng, conditionals.spread, precision, scatter, float(panel.people)))
    for i in range(size):
        for j in range(i + 1):
            if entries[i, j] >= 0:
                draw[entries[i, j]] = root[i, j]
        for b in range(normals.shape[0]):
            rest = load(deviations, (b, i))
            for j in range(i if conditionals.spread.correlated else 0):
                rest -= root[i, j] * load(normals, (b, rows[j]))
            store(normals, (b, rows[i]), rest * (1.0 / root[i, i]))
