"""When utility can be turned into money."""

import re

import numpy as np

from hicks.models.choice.data import ChoiceProblem
from hicks.models.choice.distributions import Kind
from hicks.numerics.arrays import Vector

NO_PRICE = "The model has no `price`. Name the attribute that is money in `price`, and estimate it again."
NO_FINITE_MEAN = (
    "The price coefficient can be as near zero as one likes, so a ratio to it has no finite mean (Daly, Hess "
    'and Train 2012). Use the median, or estimate with a `negative_lognormal` or `fixed` price, or "space": '
    '"wtp".'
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


def price_caveats(problem: ChoiceProblem) -> list[str]:
    """A warning for each attribute that is derived from the price, and so holds some of money's utility."""
    spec = problem.spec
    dependent = [] if spec.price is None else [spec.price]
    for name, expression in spec.derived.items():
        if name not in dependent and any(
            re.search(rf"(?<!\w){re.escape(column)}(?!\w)", expression) for column in dependent
        ):
            dependent.append(name)
    return [
        f"`{name}` is derived from `{spec.price}`, but money values divide by the coefficient of "
        f"`{spec.price}` alone. Let it differ between people through `mean_covariates` instead."
        for name in dependent[1:]
        if name in spec.coefficients
    ]
