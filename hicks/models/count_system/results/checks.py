"""Statistics for predictive checks: each site's frequencies, and how visits to the sites go together."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import correlation_matrix, cut_table, mean_index, split
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.weighted import weighted_sd


def statistics(problem: CountProblem) -> Statistics:
    names = [
        f"share[{site},{level}{'+' if level == levels[-1] else ''}]"
        for site, levels in zip(problem.sites, problem.categories.levels, strict=True)
        for level in levels
    ]
    names += [
        "share of people with no trip",
        "mean trips per person",
        "sd of trips per person",
        "sd of sites visited",
        *(f"trips to {site}" for site in problem.sites),
    ]
    return Statistics(names, _summarise(problem, problem.categories.codes), partial(_replicate, problem))


def replicated_codes(problem: CountProblem, draw: Vector, rng: Generator) -> Indices:
    """Simulate every category, as site x person. They are missing where the observed ones are."""
    pieces, observed = split(problem, draw), problem.categories.codes
    root = np.linalg.cholesky(correlation_matrix(problem, pieces.correlations))
    latents = mean_index(problem, pieces.coefficients) + root @ rng.standard_normal(observed.shape)
    cuts = cut_table(problem, pieces.free_cuts)
    codes = np.array([np.searchsorted(own[1:], row) for own, row in zip(cuts, latents, strict=True)])
    return np.where(observed < 0, -1, codes)


def _replicate(problem: CountProblem, draw: Vector, rng: Generator) -> Vector:
    return _summarise(problem, replicated_codes(problem, draw, rng))


def _summarise(problem: CountProblem, codes: Indices) -> Vector:
    """The checked statistics of one data set.

    Totals are of the pooled counts that are not missing. "No trips" is the lowest category everywhere.
    In a site's own total, its pooled tail counts as its mean.
    """
    shares, totals, weights = [], np.zeros(codes.shape[1]), problem.people.weights
    for levels, row in zip(problem.categories.levels, codes, strict=True):
        frequencies = np.bincount(row + 1, weights, minlength=len(levels) + 1)[1:]
        shares.append(frequencies / frequencies.sum())
        totals += np.append(levels, 0)[row]
    visited = (codes > 0).sum(axis=0)
    means = [np.average(values, weights=weights) for values in (visited == 0, totals)]
    counts = problem.categories.lowest[:, None] + problem.categories.increments.cumsum(axis=1)
    by_site = np.where(codes < 0, 0.0, np.take_along_axis(counts, codes, axis=1)) @ problem.people.powers
    sds = [weighted_sd(values, weights) for values in (totals, visited)]
    return np.concatenate([*shares, means, sds, by_site])
