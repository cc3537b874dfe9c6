"""Willingness to pay for each attribute: its distribution over people, with intervals."""

from functools import partial

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.inference.work import stream
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.classes import ClassMixing
from hicks.models.shared.choice.model.distributions import Kind, moments
from hicks.models.shared.choice.results.money import NO_FINITE_MEAN, NO_PRICE
from hicks.models.shared.money import WRONG_SIGN, money_per_util
from hicks.numerics.arrays import Indices, Tensor, Vector
from hicks.numerics.quasi_random import cell_normals, sobol_cells
from hicks.numerics.weighted import weighted_quantiles
from schemas.errors import InputError
from schemas.results import Row

_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}
_POINTS = 2048


def willingness_to_pay(problem: ChoiceProblem, seed: int) -> Quantities:
    """The mean and quartiles over people of each attribute's value in money."""
    population, price, rng = problem.population, problem.population.price, stream(seed, 2)
    if price is None:
        raise InputError(NO_PRICE)
    if isinstance(problem.mixing, ClassMixing):
        return _by_class(problem, problem.mixing, price)
    keys = [key | {"statistic": name} for key in _subjects(problem, price) for name in ("mean", *_QUANTILES)]
    # Each pair of opposite points belongs to a person picked in proportion to the survey weights.
    half = cell_normals()[sobol_cells(_POINTS // 2, population.random.size, rng)].astype(np.float64)
    shares = np.cumsum(problem.people.weights) / problem.people.weights.sum()
    people = rng.permutation(np.searchsorted(shares, (np.arange(len(half)) + 0.5) / len(half)))
    compute = partial(_statistics, problem, price, people, np.stack([half, -half], axis=1))
    has_mean = population.in_money or population.kinds[price] in (Kind.FIXED, Kind.LOGNORMAL)

    def undefined(key: Row) -> str:
        return WRONG_SIGN if has_mean or key["statistic"] != "mean" else NO_FINITE_MEAN

    return Quantities(
        keys,
        compute,
        100.0 * (_POINTS + len(problem.people)) * len(population.names),
        undefined,
        of_some=_partial_columns(problem),
    )


def _subjects(problem: ChoiceProblem, price: int) -> list[Row]:
    """The labels of the mean of every coefficient but the price's."""
    listed = problem.coding.columns.listed
    pairs = [(each.variable, each.item) for each in listed]
    pairs += [(name, None) for name in problem.population.names[len(listed) :]]
    unit = "price units per unit of the attribute"
    return [
        {"attribute": name, "item": item, "statistic": "mean", "unit": unit}
        for k, (name, item) in enumerate(pairs)
        if k != price
    ]


def _partial_columns(problem: ChoiceProblem) -> set[str]:
    return {each.column for each in problem.coding.columns.listed if each.alternatives is not None}


def _by_class(problem: ChoiceProblem, mixing: ClassMixing, price: int) -> Quantities:
    """The mean over everybody, and then over each class's members."""
    units = problem.population.units
    keys = [
        key | {"item": ",".join(filter(None, (key["item"], label))) or None}
        for key in _subjects(problem, price)
        for label in (None, *mixing.classes.labels)
    ]

    def at(draw: Vector, weights: Vector) -> Vector:
        utilities = mixing.utilities(draw) * units
        members = weights[:, None] * mixing.classes.probabilities(draw, mixing.covariates)
        totals = np.einsum("nc,nck->kc", members * money_per_util(utilities[..., price]), utilities)
        values = np.column_stack([totals.sum(axis=1) / members.sum(), totals / members.sum(axis=0)])
        return np.delete(values, price, axis=0).ravel()

    cost = 20.0 * len(problem.people) * len(keys)
    return Quantities(keys, at, cost, lambda key: WRONG_SIGN, of_some=_partial_columns(problem))


def _statistics(
    problem: ChoiceProblem, price: int, people: Indices, normals: Tensor, draw: Vector, weights: Vector
) -> Vector:
    population = problem.population
    if problem.mixing.has_wrong_sign(draw):
        return np.full((len(population.names) - 1) * (1 + len(_QUANTILES)), np.nan)
    values = population.tastes(draw, problem.covariates[people], normals).reshape(_POINTS, -1).T.copy()
    with np.errstate(all="ignore"):
        if not population.in_money:
            values = np.where(values == 0, 0.0, values / (0.0 - values[price]))
        # The points were picked by the survey's weights. Others matter only where people's covariates differ.
        shares = np.repeat(weights[people] / problem.people.weights[people], 2)
        if population.term_covariate.any() and np.ptp(shares):
            simulated = np.average(values, axis=1, weights=shares)
            quantiles = np.array(
                [weighted_quantiles(row, shares, list(_QUANTILES.values())) for row in values]
            )
        else:
            simulated, ranks = (
                values.mean(axis=1),
                (np.array(list(_QUANTILES.values())) * _POINTS).astype(int),
            )
            values.sort(axis=1)
            quantiles = 0.5 * (values[:, ranks - 1] + values[:, ranks])
        statistics = np.column_stack([_means(problem, price, draw, simulated, weights), quantiles])
    units = population.units / (1.0 if population.in_money else population.units[price])
    return np.delete(statistics * units[:, None], price, axis=0).ravel()


def _means(problem: ChoiceProblem, price: int, draw: Vector, simulated: Vector, weights: Vector) -> Vector:
    """The mean willingness to pay for each attribute. It is exact wherever there is a formula, because
    simulation misses the long tail of a lognormal.

    Dividing by a lognormal tilts the other normals: E[g(u) exp(-v)] = E[exp(-v)] E[g(u - cov(u, v))].
    """
    population = problem.population
    locations, scales = problem.covariates @ population.loadings(draw), population.scales(draw)
    tilts, reciprocal = np.zeros(len(scales)), np.ones(len(locations))
    if not population.in_money:
        if not problem.mixing.has_finite_mean(draw):
            return np.full(len(scales), np.nan)
        if population.kinds[price] == Kind.FIXED:
            reciprocal = -1.0 / locations[:, price]
        elif population.kinds[price] == Kind.LOGNORMAL:
            root = population.root(draw)
            tilts[population.random] = root @ root[population.random.tolist().index(price)]
            reciprocal = -population.signs[price] * np.exp(0.5 * scales[price] ** 2 - locations[:, price])
        else:
            return simulated
    means = simulated.copy()
    for k, kind in enumerate(population.kinds):
        if kind <= Kind.CENSORED_NORMAL or tilts[k] == 0:
            own = population.signs[k] * moments(kind, locations[:, k] - tilts[k], scales[k])[0]
            means[k] = np.average(own * reciprocal, weights=weights)
    return means
