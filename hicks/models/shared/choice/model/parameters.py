"""The population's parameters by name, in the user's units."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from hicks.models.shared.choice.model.distributions import (
    Kind,
    correlation,
    hermite_loadings,
    moments,
    quantile,
)
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Matrix, Tensor, Vector

AT_ZERO = "_at_zero["

Named = Iterator[tuple[str, Vector]]


def parameter_names(population: Population) -> list[str]:
    return [name for name, _ in _named(population, np.ones((1, population.size)))]


def parameter_values(population: Population, draws: Matrix) -> Matrix:
    """The reported parameters at each draw. Whatever a draw holds beyond the population's own elements is
    ignored."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.column_stack([np.empty((len(draws), 0)), *(x for _, x in _named(population, draws))])


def _named(population: Population, draws: Matrix) -> Named:
    loadings, scales = population.loadings(draws), population.scales(draws)
    own = [dict(_own(population, k, loadings[:, 0, k], scales[:, k])) for k in range(len(population.names))]
    for statistic in ("mean", "sd", "median", "spread", "latent_mean", "latent_sd"):
        for k, statistics in enumerate(own):
            if statistic in statistics:
                yield _label(population, k, statistic), statistics[statistic]
    for k, c in zip(population.term_coefficient.tolist(), population.term_covariate.tolist(), strict=True):
        if c > 0:
            unit = 1.0 if population.kinds[k] == Kind.LOGNORMAL else population.units[k]
            label = "latent_shift" if population.kinds[k].is_skewed else "shift"
            name = f"{label}[{population.names[k]},{population.covariate_names[c]}]"
            yield name, loadings[:, c, k] * unit / population.covariate_scales[c]
    if population.correlated:
        yield from _correlations(population, population.root(draws), loadings[:, 0], scales)
    yield from _at_zero(population, loadings)


def _at_zero(population: Population, loadings: Tensor) -> Named:
    """Each shifted mean where all covariates are zero, which is how other programs report it."""
    if population.covariate_origin is None:
        return
    for k in np.unique(population.term_coefficient[population.term_covariate > 0]).tolist():
        if not population.kinds[k].is_skewed:
            name = _label(population, k, "mean").replace("[", AT_ZERO, 1)
            yield name, loadings[:, :, k] @ population.covariate_origin * population.units[k]


def _own(population: Population, k: int, location: Vector, scale: Vector) -> Named:
    """The statistics of one coefficient, among people with average covariates."""
    kind, unit, sign = population.kinds[k], population.units[k], population.signs[k]
    mean, sd = moments(kind, location, scale)
    if ((population.term_coefficient == k) & (population.term_covariate == 0)).any():
        yield "mean", sign * unit * mean
    if kind != Kind.FIXED:
        yield "sd", unit * sd
    if kind.half_width:
        yield "spread", unit * kind.half_width * scale
    if kind.is_skewed:
        yield "median", sign * unit * quantile(kind, location, scale, 0.0)
        yield "latent_mean", location + np.log(unit) if kind == Kind.LOGNORMAL else unit * location
        yield "latent_sd", scale if kind == Kind.LOGNORMAL else unit * scale


def _label(population: Population, k: int, statistic: str) -> str:
    name = population.names[k]
    if statistic == "mean" and k >= population.first_constant:
        return f"constant[{name.removeprefix('constant=')}]"
    return f"{'beta' if population.kinds[k] == Kind.FIXED else statistic}[{name}]"


def _correlations(population: Population, roots: Matrix, locations: Matrix, scales: Matrix) -> Named:
    random, kinds = population.random.tolist(), population.kinds
    directions = roots / scales[:, random, None]
    shapes = {}
    if any(kinds[k] != Kind.NORMAL for k in random):
        shapes = {k: hermite_loadings(kinds[k], locations[:, k], scales[:, k]) for k in random}
    underlying = []
    for (i, first), (j, second) in combinations(enumerate(random), 2):
        pair = f"[{population.names[first]},{population.names[second]}]"
        latent = np.einsum("dr,dr->d", directions[:, i], directions[:, j])
        if kinds[first] == kinds[second] == Kind.NORMAL:
            yield f"corr{pair}", latent
        else:
            sign = population.signs[first] * population.signs[second]
            yield f"corr{pair}", sign * correlation(shapes[first], shapes[second], latent)
            underlying.append((f"latent_corr{pair}", latent))
    yield from underlying
