"""The correlations, the site constants, how many sites people visit, and the trips to each."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.parameters import correlation_matrix, parameters, split
from hicks.models.count_system.results.checks import replicated_codes, statistics
from hicks.models.shared.charts import Chart, Heatmap, Plot, Series
from hicks.models.shared.sites.charts import constants_chart, trips_charts
from hicks.numerics.arrays import Indices, Matrix

DRAWS = 1000
REPLICATIONS = 80
MOST_VISITED = 10


def charts(problem: CountProblem, posterior: Posterior) -> list[Chart]:
    draws = posterior.thinned(DRAWS)
    values, hierarchy = parameters(problem, draws), problem.site_covariates
    effects = values[:, [problem.names.index(name) for name in hierarchy.names]]
    constants = constants_chart(hierarchy, values[:, : len(problem.sites)], effects)
    totals = trips_charts(hierarchy, statistics(problem), posterior.thinned(REPLICATIONS))
    if len(problem.sites) == 1:
        return [constants, *totals]
    correlation = correlation_matrix(problem, split(problem, draws).correlations.mean(axis=0))
    heatmap = Heatmap("Correlations between the sites' errors, posterior means", problem.sites, correlation)
    return [heatmap, constants, _sites_visited(problem, posterior.thinned(REPLICATIONS)), *totals]


def _sites_visited(problem: CountProblem, draws: Matrix) -> Plot:
    """A chart of how many sites people visit, observed and predicted. It tests the correlations, since
    each site's own frequencies fit by construction."""
    most, rng = min(len(problem.sites), MOST_VISITED), np.random.default_rng(0)

    def shares(codes: Indices) -> Matrix:
        return np.bincount(np.minimum((codes > 0).sum(axis=0), most), problem.people.weights, most + 1) / len(
            problem.people
        )

    predicted = np.array([shares(replicated_codes(problem, draw, rng)) for draw in draws])
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=0)
    places = np.arange(most + 1.0)
    return Plot(
        "How many sites a person visits",
        "Sites with more than the lowest count",
        "Share of people",
        [
            Series("Observed", places, shares(problem.categories.codes), "bars"),
            Series("Predicted, 95% interval", places, predicted.mean(axis=0), "points", lower, upper),
        ],
        ticks=[*map(str, range(most)), f"{most}{'+' if most < len(problem.sites) else ''}"],
    )
