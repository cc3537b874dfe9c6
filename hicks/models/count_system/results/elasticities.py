"""Elasticities of expected trips, summed over people with their weights."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import interval_rows
from hicks.models.contract import Query
from hicks.models.count_system.data.covariates import CROSS_PRICE, PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.demand import expected
from hicks.models.count_system.model.parameters import cut_table, mean_index, split
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.design import Design
from schemas.errors import InputError
from schemas.results import ResultTable, Row

DRAWS = 200


def elasticities(problem: CountProblem, posterior: Posterior, query: Query) -> ResultTable:
    draws = posterior.thinned(DRAWS)
    keys: list[Row] = [
        {"variable": variable, "item": item, "with_respect_to": source}
        for variable, (sources, _) in _at(problem, draws[0]).items()
        for item in [*problem.sites, None]
        for source in sources
    ]
    if not keys:
        raise InputError("This model has no price or numeric covariate to take an elasticity with. Add one.")
    values = np.array([np.concatenate([m.ravel() for _, m in _at(problem, draw).values()]) for draw in draws])
    coding = problem.covariates.coding
    # Without a cross price, one site's variable cannot move another site's trips.
    linked = coding.price if coding.cross_price else None
    kept = [
        key["variable"] == linked or len({key["item"], key["with_respect_to"]} - {None}) < 2 for key in keys
    ]
    rows = interval_rows(
        [key for key, keep in zip(keys, kept, strict=True) if keep], values[:, kept], query.level
    )
    pooled = ["These are elasticities of the pooled counts, in which a tail counts as its lowest value."]
    return ResultTable(rows=rows, warnings=pooled if problem.categories.hidden_share else [])


def _at(problem: CountProblem, draw: Vector) -> dict[str, tuple[list[str | None], Matrix]]:
    """For each variable, whose it may be, and (each site, then all) x those."""
    pieces, covariates, weights = split(problem, draw), problem.covariates, problem.people.weights
    coding, slopes = covariates.coding, pieces.coefficients[:, 1:] / covariates.scales
    cuts = cut_table(problem, pieces.free_cuts)
    demand = expected(mean_index(problem, pieces.coefficients), cuts, problem.categories.increments)
    trips, response = (demand.trips + problem.categories.lowest[:, None]) @ weights, demand.slope * weights
    every: list[str | None] = [*problem.sites, None]

    def own(k: int) -> Vector:
        return np.asarray(slopes[:, k] * np.einsum("ji,ji->j", response, covariates.values[:, k]))

    def relative(changes: Matrix) -> Matrix:
        return np.vstack([changes / trips[:, None], changes.sum(axis=0) / trips.sum()])

    def by_source(changes: Matrix) -> tuple[list[str | None], Matrix]:
        return every, relative(np.column_stack([changes, changes.sum(axis=1)]))

    found = {}
    if coding.price is not None:
        changes = np.zeros((len(trips), len(trips)))
        if coding.cross_price:
            changes = slopes[:, CROSS_PRICE, None] * (response @ covariates.values[:, PRICE].T)
        np.fill_diagonal(changes, own(PRICE))
        found[coding.price] = by_source(changes)
    for name in _numeric(coding.attributes):
        found[name] = by_source(np.diag(own(coding.names.index(name))))
    for name in _numeric(coding.personal):
        found[name] = [None], relative(own(coding.names.index(name))[:, None])
    hierarchy = problem.site_covariates
    for name in _numeric(hierarchy.design):
        k = hierarchy.design.names.index(name)
        levels = hierarchy.matrix[:, 1 + k] + hierarchy.centres[k] / hierarchy.scales[k]
        found[name] = by_source(np.diag(pieces.site_effects[1 + k] * levels * response.sum(axis=1)))
    return found


def _numeric(design: Design) -> list[str]:
    return [column for column, levels in design.levels.items() if levels is None]
