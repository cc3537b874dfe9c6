"""When utility can be turned into money."""

import numpy as np

from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.distributions import Kind
from hicks.numerics.arrays import Vector

NO_PRICE = "The model has no `price`. Name the attribute that is money in `price`, and estimate it again."
NO_FINITE_MEAN = (
    "The price coefficient can be as near zero as one likes, so a ratio to it has no finite mean (Daly, Hess "
    "and Train 2012). Use the median, or estimate with a `negative_lognormal` or `fixed` price. For "
    'willingness to pay, though not for `cv`, "space": "wtp" is a cure too.'
)
WRONG_SIGN = "The price coefficient is positive, as if people liked to pay, so money values make no sense."


def has_finite_mean(problem: ChoiceProblem, draw: Vector) -> bool:
    """Whether one over the price coefficient has a mean, for everybody."""
    population, price = problem.population, problem.population.price
    if price is None:
        return False
    kind = population.kinds[price]
    if kind.half_width:
        locations = problem.covariates @ population.loadings(draw)[:, price]
        return bool(np.abs(locations).min() > kind.half_width * population.scales(draw)[price])
    return kind in (Kind.FIXED, Kind.LOGNORMAL)


def has_wrong_sign(problem: ChoiceProblem, draw: Vector) -> bool:
    """Whether the price coefficient is positive, for the typical person with some covariates."""
    population, price = problem.population, problem.population.price
    if price is None:
        return False
    if population.kinds[price].is_skewed:
        return bool(population.signs[price] > 0)
    return bool((problem.covariates @ population.loadings(draw)[:, price]).max() > 0)
