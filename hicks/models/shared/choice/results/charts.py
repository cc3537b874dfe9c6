"""Pictures of a choice model: its shares, and how its tastes are distributed."""

from itertools import chain, combinations

import numpy as np
from scipy.special import ndtr

from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.shared.charts import Chart, Heatmap, Plot, Series
from hicks.models.shared.choice.model.distributions import quantile
from hicks.models.shared.choice.model.parameters import parameter_names, parameter_values
from hicks.models.shared.choice.model.population import Population
from hicks.models.shared.choice.results.behaviour import Behaviour, simulated_choices
from hicks.numerics.arrays import Matrix, Vector

_DRAWS, _DRAWS_AT_ONCE = 100, 32
_MOST_ALTERNATIVES = 20
_MOST_TASTES = 12
_BINS = 80
_NORMALS = np.linspace(-5.0, 5.0, 801)


def choice_charts(behaviour: Behaviour, posterior: Posterior) -> list[Chart]:
    population, draws = behaviour.problem.population, posterior.thinned(_DRAWS)
    charts: list[Chart] = [_shares(behaviour, draws)]
    charts += [_taste(population, k, draws) for k in population.random[:_MOST_TASTES].tolist()]
    return charts + ([_correlations(population, draws)] if population.correlated else [])


def _band(label: str, x: Vector, values: Matrix, points: bool = False) -> Series:
    lower, middle, upper = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
    return Series(f"{label}, with 95% interval", x, middle, "points" if points else "line", lower, upper)


def _shares(behaviour: Behaviour, draws: Matrix) -> Plot:
    problem, rng = behaviour.problem, stream(0)
    tasks, batches = problem.tasks, np.array_split(draws, len(draws) // _DRAWS_AT_ONCE + 1)
    simulated = (tasks.starts[:-1] + x for each in batches for x in simulated_choices(behaviour, each, rng).T)
    choices = chain([problem.choices], simulated)
    counts = np.array(
        [np.bincount(tasks.alternative[rows], minlength=len(tasks.alternatives)) for rows in choices]
    )
    shown = np.sort(np.argsort(-counts[0], kind="stable")[:_MOST_ALTERNATIVES])
    shares, x = counts[:, shown] / len(tasks), np.arange(float(len(shown)))
    return Plot(
        "Observed and predicted shares",
        problem.spec.alternative,
        "Share of choices",
        [Series("Observed", x, shares[0], "bars"), _band("Predicted", x, shares[1:], points=True)],
        ticks=[tasks.alternatives[j] for j in shown.tolist()],
    )


def _taste(population: Population, k: int, draws: Matrix) -> Plot:
    """The density of one coefficient, among people with average covariates, averaged within narrow bins."""
    locations, scales = population.loadings(draws)[:, 0, k, None], population.scales(draws)[:, k, None]
    values = population.units[k] * quantile(population.kinds[k], locations, scales, _NORMALS)
    low, high = np.interp(
        [-3.0, 2.0 if population.kinds[k].is_skewed else 3.0], _NORMALS, np.median(values, axis=0)
    )
    margin = 0.05 * (high - low) + 1e-9 * population.units[k]
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    densities = np.diff([np.interp(edges, row, ndtr(_NORMALS)) for row in values]) / np.diff(edges)
    sign, name = int(population.signs[k]), population.names[k]
    x = sign * 0.5 * (edges[1:] + edges[:-1])
    return Plot(
        f"How the coefficient of {name} varies over people",
        f"Coefficient of {name}",
        "Density",
        [_band("Density", x[::sign], densities[:, ::sign])],
        marks=[0.0] if edges[0] < 0.0 < edges[-1] else [],
    )


def _correlations(population: Population, draws: Matrix) -> Heatmap:
    means = dict(
        zip(parameter_names(population), parameter_values(population, draws).mean(axis=0), strict=True)
    )
    names = [population.names[k] for k in population.random.tolist()]
    values = np.eye(len(names))
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        values[i, j] = values[j, i] = means[f"corr[{first},{second}]"]
    return Heatmap("Correlations of the random coefficients", names, values)
