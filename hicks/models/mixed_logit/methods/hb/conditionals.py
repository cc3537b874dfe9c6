"""The normal and inverse Wishart conditionals of the population, given tastes (Train 2009, 12.6).

Both are overrelaxed. They read people through the moments of their normals e, and nobody's tastes change, so
the likelihood stands and the normals become T (e - D'w): D takes up the change in the means, and T that in L.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.mixing_distributions import SpreadPrior, conjugate_form
from hicks.inference.mcmc.overrelaxation import relaxed_bartlett, relaxed_change, relaxed_chi, suited
from hicks.models.mixed_logit.methods.hb.state import Panel
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky
from hicks.numerics.simd.lanes import Blocks, add_to, filled, keep_compact, load, store, total
from hicks.numerics.simd.matrices import add_squares, inner_product, lower_times

_LEAST_KNOWN = 0.01


def conjugate_rows(population: Population) -> Indices:
    """The rows of L whose coefficients depend on the population through their underlying normal alone."""
    conjugate = np.array(population.kinds)[population.random] <= Kind.CENSORED_NORMAL
    return np.flatnonzero(conjugate & (conjugate.all() or not population.correlated))


class Conditionals(NamedTuple):
    """The random coefficients that have conjugate conditionals."""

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
        rows = conjugate_rows(population)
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
def known_shares(panel: Panel, roots: Blocks) -> Vector:
    """The share of each normal's variance that a person's choices explain on average, by the proposals."""
    size = panel.structure.random.size
    shares = np.ones(size)
    for i in range(size):
        variances = filled(load(roots, (0, 0)), 0.0)
        for b in range(len(roots)):
            for j in range(i * size, i * size + i + 1):
                variances += load(panel.covariates, (b, 0)) * load(roots, (b, j)) * load(roots, (b, j))
        shares[i] = max(1.0 - total(variances) / panel.people, _LEAST_KNOWN)
    return shares


@kernel
def _divided(numerator: Matrix, denominator: Matrix) -> Matrix:
    """A B^-1, for lower triangular A and B."""
    keep_compact()
    result = numerator.copy()
    for i in range(len(result)):
        for j in range(i, -1, -1):
            result[i, j] = share = result[i, j] / denominator[j, j]
            for k in range(j if share else 0):
                result[i, k] -= share * denominator[j, k]
    return result


@kernel
def _relax_terms(
    rng: Generator,
    panel: Panel,
    conditionals: Conditionals,
    inverse_root: Matrix,
    precision: Matrix,
    kept: float,
    draw: Vector,
    normals: Blocks,
) -> None:
    """A regression of the underlying normals on the covariates. People's normals take up the change."""
    keep_compact()
    terms, rows, size = conditionals.terms, conditionals.term_rows, conditionals.rows.size
    factor, covariates = panel.structure.factor, panel.covariates
    products, shifts = np.zeros((covariates.shape[1], size)), np.zeros((covariates.shape[1], size))
    for c in range(len(products)):
        for i in range(size):
            products[c, i] = inner_product(covariates, c, normals, conditionals.rows[i])
    information, gradient = np.zeros((terms.size, terms.size)), np.zeros(terms.size)
    for t in range(terms.size):
        c = factor[terms[t]]
        for u in range(terms.size):
            information[t, u] = (
                precision[rows[t], rows[u]] * conditionals.covariate_products[c, factor[terms[u]]]
            )
        information[t, t] += conditionals.precisions[t]
        gradient[t] = conditionals.precisions[t] * (conditionals.means[t] - draw[terms[t]])
        for i in range(size):
            gradient[t] += inverse_root[i, rows[t]] * products[c, i]
    change = relaxed_change(rng, information, gradient, kept)
    for t in range(terms.size):
        draw[terms[t]] += change[t]
        for i in range(size):
            shifts[factor[terms[t]], i] -= inverse_root[i, rows[t]] * change[t]
    for c in range(len(shifts)):
        for i in range(size):
            row, shift = conditionals.rows[i], shifts[c, i]
            for b in range(normals.shape[0] if shift else 0):
                add_to(normals, (b, row), shift * load(covariates, (b, c)))


@kernel
def _relax_correlated(
    rng: Generator, inverse_root: Matrix, degrees: float, diagonal: Vector, kept: Matrix, normals: Blocks
) -> Matrix:
    """Update the normals for a new L, and give T.

    If the inverse Wishart has the scale C C', then B = L^-1 C is Bartlett's factor, so T = B_new B^-1.
    """
    keep_compact()
    size = diagonal.size
    scale, flat = np.zeros((size, size)), np.zeros((1, size * size), dtype=np.float32)
    add_squares(normals, size, scale)
    for i in range(size):
        for k in range(i + 1):
            weighted = inverse_root[i, k] * diagonal[k]
            for j in range(k, i + 1):
                scale[i, j] += weighted * inverse_root[j, k]
    bartlett = cholesky(scale)
    transform = _divided(relaxed_bartlett(rng, bartlett, degrees, kept), bartlett)
    for i in range(size):
        for j in range(i + 1):
            flat[0, i * size + j] = transform[i, j]
    lower_times(flat, normals, normals)
    return transform


@kernel
def _relax_independent(
    rng: Generator,
    rows: Indices,
    inverse_root: Matrix,
    degrees: float,
    diagonal: Vector,
    kept: Matrix,
    normals: Blocks,
) -> Matrix:
    """The same for each variance alone."""
    transform = np.zeros((rows.size, rows.size))
    for i in range(rows.size):
        squares = inner_product(normals, rows[i], normals, rows[i])
        chi = np.sqrt(squares + diagonal[i] * inverse_root[i, i] * inverse_root[i, i])
        transform[i, i] = ratio = relaxed_chi(rng, chi, degrees, kept[i, i]) / chi
        for b in range(normals.shape[0]):
            store(normals, (b, rows[i]), ratio * load(normals, (b, rows[i])))
    return transform


@kernel
def relax_population(
    rng: Generator, panel: Panel, conditionals: Conditionals, known: Vector, draw: Vector, normals: Blocks
) -> None:
    """Update the population's means and covariance, given everybody's tastes (Train 2009, 12.6.1, steps 1
    and 2). `known` is from `known_shares`. Some coefficient must be conjugate."""
    keep_compact()
    rows, entries, size = conditionals.rows, conditionals.entries, conditionals.rows.size
    root, identity, precision = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    kept, surest = np.zeros((size, size)), _LEAST_KNOWN
    for i in range(size):
        identity[i, i], surest = 1.0, max(surest, known[rows[i]])
        for j in range(i + 1):
            kept[i, j] = suited(known[rows[i]] * known[rows[j]])
            root[i, j] = draw[entries[i, j]] if entries[i, j] >= 0 else 0.0
    inverse_root = _divided(identity, root)
    for k in range(size):
        for i in range(k + 1):
            for j in range(k + 1 if inverse_root[k, i] else 0):
                precision[i, j] += inverse_root[k, i] * inverse_root[k, j]
    _relax_terms(rng, panel, conditionals, inverse_root, precision, suited(surest), draw, normals)
    degrees, diagonal = conjugate_form(rng, conditionals.spread, precision)
    degrees += panel.people
    if conditionals.spread.correlated:
        transform = _relax_correlated(rng, inverse_root, degrees, diagonal, kept, normals)
    else:
        transform = _relax_independent(rng, rows, inverse_root, degrees, diagonal, kept, normals)
    root = _divided(root, transform)
    for i in range(size):
        for j in range(i + 1):
            if entries[i, j] >= 0:
                draw[entries[i, j]] = root[i, j]
