"""Slow, plain formulas to compare the probit with."""

import numpy as np
from scipy.special import ndtr, owens_t


def exact_probabilities(values, covariance):
    """The probability of each of 2 to 4 alternatives, by Gauss-Legendre quadrature over the orthant.

    `values` is (any x) alternative, and `covariance` that of the errors themselves.
    """
    count = values.shape[-1]
    result = np.empty(values.shape)
    for j in range(count):
        contrast = np.delete(np.eye(count) - np.eye(count)[j], j, axis=0)
        result[..., j] = _below(-values @ contrast.T, contrast @ covariance @ contrast.T)
    return result


def _below(bounds, covariance):
    sd = np.sqrt(covariance[0, 0])
    if len(covariance) == 1:
        return ndtr(bounds[..., 0] / sd)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    top = np.clip(bounds[..., :1] / sd, -20.0, 7.0)
    half = 0.5 * (top - np.minimum(top - 3.0, -7.0))
    x, slopes = top - half * (1 - nodes), covariance[1:, 0] / sd
    rest = _below(
        bounds[..., None, 1:] - x[..., None] * slopes, covariance[1:, 1:] - np.outer(slopes, slopes)
    )
    return np.sum(half * weights * np.exp(-0.5 * x**2) * rest, axis=-1) / np.sqrt(2 * np.pi)


def both_below(bounds, covariances):
    """The bivariate normal distribution function by Owen's formula, for draw x 2 bounds."""
    sds = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    (h, k), rho = (bounds / sds).T, covariances[:, 0, 1] / sds.prod(axis=1)
    slices = sum(owens_t(a, (b / a - rho) / np.sqrt(1 - rho**2)) for a, b in ((h, k), (k, h)))
    return np.maximum(0.5 * (ndtr(h) + ndtr(k) - (h * k < 0)) - slices, 0.0)


def error_covariance(problem, draw):
    """Of the errors themselves, with the first alternative's at zero under a full covariance."""
    if not problem.errors.is_full:
        return 0.5 * np.eye(len(problem.tasks.alternatives))
    root = problem.errors.root(draw)
    return np.pad(root @ root.T, ((1, 0), (1, 0)))


def row_probabilities(tasks, tastes, covariance):
    """Row x taste draw, from person x taste draw x coefficient tastes."""
    result = []
    for task in range(len(tasks)):
        rows = slice(tasks.starts[task], tasks.starts[task + 1])
        offered = tasks.alternative[rows]
        values = tastes[tasks.person[task]] @ tasks.attributes[rows].T
        result.append(exact_probabilities(values, covariance[np.ix_(offered, offered)]).T)
    return np.concatenate(result)


def taste_quadrature(problem, draw):
    """For one random coefficient: person x node tastes, and each node's weight times the likelihood."""
    nodes = np.linspace(-5.0, 5.0, 41)
    normals = np.broadcast_to(nodes[:, None], (len(problem.people), len(nodes), 1))
    tastes = problem.population.tastes(draw, problem.covariates, normals)
    chosen = row_probabilities(problem.tasks, tastes, error_covariance(problem, draw))[problem.choices]
    weights = np.exp(-0.5 * nodes**2) / np.exp(-0.5 * nodes**2).sum()
    return tastes, weights * np.multiply.reduceat(chosen, problem.tasks.first_tasks[:-1])
