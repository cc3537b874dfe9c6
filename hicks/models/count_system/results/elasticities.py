"""Elasticities of expected trips, summed over people with their weights."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.count_system.data.covariates import CROSS_PRICE, PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.demand import expected
from hicks.models.count_system.model.parameters import cut_table, mean_index, split
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError
from schemas.results import Row


def elasticities(problem: CountProblem, seed: int) -> Quantities:
    """The elasticities of each site's trips and of all trips, in the price and every numeric covariate."""
    coding, every = problem.covariates.coding, [*problem.sites, None]
    by_site = [
        *filter(None, [coding.price]),
        *coding.attributes.numeric,
        *problem.site_covariates.design.numeric,
    ]
    keys: list[Row] = [
        {"variable": variable, "item": item, "with_respect_to": source}
        for variable in by_site + coding.personal.numeric
        for item in every
        for source in (every if variable in by_site else [None])
    ]
    if not keys:
        raise InputError("This model has no price or numeric covariate to take an elasticity with. Add one.")
    # Without a cross price, one site's variable cannot move another site's trips.
    linked = coding.price if coding.cross_price else None
    kept = [
        key["variable"] == linked or len({key["item"], key["with_respect_to"]} - {None}) < 2 for key in keys
    ]
    return Quantities(
        compress(keys, kept),
        lambda draw, weights: np.concatenate([block.ravel() for block in _blocks(problem, draw, weights)])[
            kept
        ],
        100.0 * problem.categories.codes.size,
    )


def _blocks(problem: CountProblem, draw: Vector, weights: Vector) -> Iterator[Matrix]:
    """Each variable's elasticities in turn.

    A block has a row for each site's trips and a last for all trips. It has a column for each site at which
    the variable rises and a last for all sites, or only that last for a person's covariate.
    """
    pieces, covariates = split(problem, draw), problem.covariates
    coding, slopes = covariates.coding, pieces.coefficients[:, 1:] / covariates.scaling.scales
    cuts = cut_table(problem, pieces.free_cuts)
    demand = expected(mean_index(problem, pieces.coefficients), cuts, problem.categories.increments)
    trips, response = (demand.trips + problem.categories.lowest[:, None]) @ weights, demand.slope * weights

    def own(k: int) -> Vector:
        return np.asarray(slopes[:, k] * np.einsum("ji,ji->j", response, covariates.values[:, k]))

    def relative(changes: Matrix) -> Matrix:
        return np.vstack([changes / trips[:, None], changes.sum(axis=0) / trips.sum()])

    def by_source(changes: Matrix) -> Matrix:
        return relative(np.column_stack([changes, changes.sum(axis=1)]))

    if coding.price is not None:
        changes = np.zeros((len(trips), len(trips)))
        if coding.cross_price:
            changes = slopes[:, CROSS_PRICE, None] * (response @ covariates.values[:, PRICE].T)
        np.fill_diagonal(changes, own(PRICE))
        yield by_source(changes)
    for name in coding.attributes.numeric:
        yield by_source(np.diag(own(coding.names.index(name))))
    hierarchy = problem.site_covariates
    for k in map(hierarchy.design.names.index, hierarchy.design.numeric):
        effects = pieces.site_effects[1 + k] * hierarchy.raw[:, k] / hierarchy.scaling.scales[k]
        yield by_source(np.diag(effects * response.sum(axis=1)))
    for name in coding.personal.numeric:
        yield relative(own(coding.names.index(name))[:, None])
