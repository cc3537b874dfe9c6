"""The joint posterior of parameters and standardised tastes given the tasks' lattices, with its gradient.

A position holds the terms, then the free entries of the Cholesky factors of the tastes' covariance W
and of the errors' covariance Sigma, diagonals as logs. The data pin down the overall size of the errors far
better than the one variance that is fixed at 1, so a position is in units of the geometric mean of the
errors' diagonal. That keeps the posterior close to normal.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.inference.mcmc.mixing_distributions import SpreadPrior, root_log_prior
from hicks.models.multinomial_probit.methods.gibbs.lattice import Lattice
from hicks.models.multinomial_probit.methods.gibbs.lattice_weights import log_weight_gradient
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import cholesky, inverse
from hicks.numerics.simd.dense import transposed


class Parameterisation(NamedTuple):
    """Where the parameters are in a position, and their priors."""

    taste_cells: Indices
    """Entry x (row, column)."""
    error_cells: Indices
    fixed_errors: Matrix
    """The errors' factor wherever `error_cells` does not say otherwise."""
    means: Vector
    precisions: Vector
    """Of the terms' independent normal priors. Zero is flat."""
    spread: SpreadPrior
    error_degrees: float
    error_scale: Matrix


class Density(NamedTuple):
    value: float
    by_position: Vector
    by_normals: Matrix


@kernel
def log_unit(parameterisation: Parameterisation, position: Vector) -> float:
    first, total = position.size - len(parameterisation.error_cells), 0.0
    for n in range(len(parameterisation.error_cells)):
        if parameterisation.error_cells[n, 0] == parameterisation.error_cells[n, 1]:
            total += position[first + n]
    return total / len(parameterisation.fixed_errors)


@kernel
def unpack(parameterisation: Parameterisation, position: Vector) -> tuple[Vector, Matrix, Matrix]:
    """The terms and the two factors, on the scale where the first differenced variance is 1."""
    unit, count = math.exp(log_unit(parameterisation, position)), parameterisation.means.size
    terms = np.empty(count)
    for p in range(count):
        terms[p] = unit * position[p]
    size = parameterisation.spread.scales.size
    tastes, errors = np.zeros((size, size)), parameterisation.fixed_errors.copy()
    for n in range(len(parameterisation.taste_cells)):
        i, j, value = (
            parameterisation.taste_cells[n, 0],
            parameterisation.taste_cells[n, 1],
            position[count + n],
        )
        tastes[i, j] = unit * (math.exp(value) if i == j else value)
    count += len(parameterisation.taste_cells)
    for n in range(len(parameterisation.error_cells)):
        i, j, value = (
            parameterisation.error_cells[n, 0],
            parameterisation.error_cells[n, 1],
            position[count + n],
        )
        errors[i, j] = math.exp(value) if i == j else unit * value
    return terms, tastes, errors


def pack(parameterisation: Parameterisation, terms: Vector, tastes: Matrix, errors: Matrix) -> Vector:
    """The inverse of `unpack`."""
    unit = float(np.exp(np.log(np.diag(errors)).mean())) if len(parameterisation.error_cells) else 1.0
    tastes, scaled = tastes / unit, errors / unit
    np.fill_diagonal(tastes, np.log(np.diag(tastes)))
    np.fill_diagonal(scaled, np.log(np.diag(errors)))
    entries = tastes[*parameterisation.taste_cells.T], scaled[*parameterisation.error_cells.T]
    return np.concatenate([terms / unit, *entries])


@kernel
def product(left: Matrix, right: Matrix) -> Matrix:
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                result[i, j] += left[i, k] * right[k, j]
    return result


@kernel
def _precision(factor: Matrix) -> Matrix:
    return inverse(product(factor, transposed(factor)))


@kernel
def gap_factors(contrasts: Tensor, errors: Matrix) -> Tensor:
    """Each group's Cholesky factor of the covariance of its gaps."""
    factors = np.empty(contrasts.shape)
    for group in range(len(contrasts)):
        root = product(contrasts[group], errors)
        factor = cholesky(product(root, transposed(root)))
        for i in range(len(factor)):
            for j in range(len(factor)):
                factors[group, i, j] = factor[i, j]
    return factors


@kernel
def log_density(
    blocks: TaskBlocks,
    parameterisation: Parameterisation,
    position: Vector,
    normals: Matrix,
    lattice: Lattice,
) -> Density:
    """The log posterior, without the standard normal density of `normals`. It fills the lattice's shares.

    A person's tastes deviate from their means by chol(W) normals.
    """
    terms, tastes, errors = unpack(parameterisation, position)
    factors = gap_factors(blocks.contrasts, errors)
    total, by_terms, by_deviations, by_factors = log_weight_gradient(
        blocks, terms, product(normals, transposed(tastes)), factors, lattice
    )
    for p in range(terms.size):
        gap = terms[p] - parameterisation.means[p]
        total -= 0.5 * parameterisation.precisions[p] * gap * gap
        by_terms[p] -= parameterisation.precisions[p] * gap
    by_tastes, by_errors = np.empty(tastes.shape), np.zeros(errors.shape)
    total += root_log_prior(parameterisation.spread, tastes, by_tastes)
    _add(by_tastes, 1.0, product(transposed(by_deviations), normals))
    if len(parameterisation.error_cells):
        for group in range(len(factors)):
            _through_cholesky(blocks.contrasts[group], errors, factors[group], by_factors[group], by_errors)
        total += _error_prior(parameterisation, errors, by_errors)
    gradient = np.empty(position.size)
    total += _through_unpack(parameterisation, position, by_terms, by_tastes, by_errors, gradient)
    return Density(total, gradient, product(by_deviations, tastes))


@kernel
def _through_cholesky(
    contrast: Matrix, errors: Matrix, factor: Matrix, by_factor: Matrix, by_errors: Matrix
) -> None:
    """Add the gradient that passes back through one of the `gap_factors` (Murray 2016)."""
    inner = product(transposed(factor), by_factor)
    for i in range(len(inner)):
        for j in range(i):
            inner[j, i] = inner[i, j]
    whitened = product(product(transposed(factor), _precision(factor)), contrast)
    _add(by_errors, 1.0, product(transposed(whitened), product(inner, product(whitened, errors))))


@kernel
def _add(total: Matrix, weight: float, term: Matrix) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += weight * term[i, j]


@kernel
def _error_prior(parameterisation: Parameterisation, errors: Matrix, by_errors: Matrix) -> float:
    """The log density of Sigma's factor, when Sigma is an inverse Wishart divided by its first element:
    p(Sigma) = |Sigma|^-(nu + D + 1)/2 trace(S Sigma^-1)^(-nu D / 2)   (Imai and van Dyk 2005)."""
    size, nu, precision = len(errors), parameterisation.error_degrees, _precision(errors)
    weighted, trace, total = product(precision, parameterisation.error_scale), 0.0, 0.0
    for k in range(size):
        trace += weighted[k, k]
        total -= (nu + 1.0 + k) * math.log(errors[k, k])
        by_errors[k, k] -= (nu + 1.0 + k) / errors[k, k]
    _add(by_errors, nu * size / trace, product(weighted, product(precision, errors)))
    return total - 0.5 * nu * size * math.log(trace)


@kernel
def _through_unpack(
    parameterisation: Parameterisation,
    position: Vector,
    by_terms: Vector,
    by_tastes: Matrix,
    by_errors: Matrix,
    gradient: Vector,
) -> float:
    """Fill the gradient by the position, and give the log Jacobian of `unpack`, which it includes."""
    shift = log_unit(parameterisation, position)
    unit, by_shift, jacobian = math.exp(shift), 0.0, 0.0
    first_taste, first_error = by_terms.size, position.size - len(parameterisation.error_cells)
    for n in range(position.size):
        if n < first_taste:
            slope, diagonal = by_terms[n], False
        elif n < first_error:
            i, j = (
                parameterisation.taste_cells[n - first_taste, 0],
                parameterisation.taste_cells[n - first_taste, 1],
            )
            slope, diagonal = by_tastes[i, j], i == j
        else:
            i, j = (
                parameterisation.error_cells[n - first_error, 0],
                parameterisation.error_cells[n - first_error, 1],
            )
            slope, diagonal = by_errors[i, j], i == j
        scaled = not (diagonal and n >= first_error)
        slope *= unit if scaled else 1.0
        gradient[n] = slope * math.exp(position[n]) + 1.0 if diagonal else slope
        jacobian += position[n] if diagonal else 0.0
        if scaled:
            by_shift += gradient[n] if diagonal else slope * position[n] + 1.0
            jacobian += shift
    for n in range(len(parameterisation.error_cells)):
        if parameterisation.error_cells[n, 0] == parameterisation.error_cells[n, 1]:
            gradient[first_error + n] += by_shift / len(by_errors)
    return jacobian
