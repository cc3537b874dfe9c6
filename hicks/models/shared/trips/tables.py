"""The rows of willingness to pay per trip, and of the elasticities of the sample's expected trips."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.shared.money import WRONG_SIGN
from hicks.models.shared.trips.problem import SeasonProblem
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError


class Response(NamedTuple):
    """One kind of person's choice on one occasion. The last three are person x site."""

    weights: Vector
    """How many such occasions each person stands for."""
    coefficients: Sequence[Matrix | float]
    """Of each coded attribute: a number, or a column with one for each person."""
    chances: Matrix
    own_slopes: Matrix
    total_slopes: Matrix


def wtp_per_trip(problem: SeasonProblem, at: Callable[[Vector, Vector], Vector], cost: float) -> Quantities:
    """`at` gives what one more unit of each attribute and site covariate is worth, on one trip."""
    names = problem.coding.attributes.names[1:] + problem.sites.design.names
    if not names:
        raise InputError("This model has only a price. Add `attributes` or `site_covariates` to value them.")
    unit = "price units per trip and unit of the attribute"
    keys = [{"attribute": name, "item": None, "statistic": "mean", "unit": unit} for name in names]
    return Quantities(keys, at, cost, lambda key: WRONG_SIGN)


def trip_elasticities(
    problem: SeasonProblem, responses: Callable[[Vector, Vector], Iterable[Response]], cost: float
) -> Quantities:
    """The elasticities when a variable rises by the same percentage for everybody."""
    design, sites, (centres, scales) = (
        problem.coding.attributes,
        problem.sites.sites,
        problem.coding.attribute_scaling,
    )
    numeric = [design.names.index(column) for column in design.numeric]
    pairs = [(None, None), *((None, site) for site in sites), *((site, site) for site in sites)]
    keys = [
        {"variable": design.names[k], "item": item, "with_respect_to": other}
        for k in numeric
        for item, other in pairs
    ]

    def at(draw: Vector, weights: Vector) -> Vector:
        trips, (of_all, of_own) = np.zeros(len(sites)), np.zeros((2, len(numeric), len(sites)))
        for each in responses(draw, weights):
            trips += each.weights @ each.chances
            for row, k in enumerate(numeric):
                changes = each.coefficients[k] * (problem.covariates.attributes[k] + centres[k] / scales[k])
                of_all[row] += each.weights @ (each.total_slopes * changes)
                of_own[row] += each.weights @ (each.own_slopes * changes)
        of_all /= trips.sum() or np.nan
        return np.column_stack(
            [of_all.sum(axis=1), of_all, of_own / np.where(trips > 0.0, trips, np.nan)]
        ).ravel()

    return Quantities(keys, at, cost, lambda key: "The site has no expected trips.")
