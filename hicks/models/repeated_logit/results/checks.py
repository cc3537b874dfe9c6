"""Predictive checks, and the charts that show them."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.checks import Statistics
from hicks.inference.posterior import Posterior
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Season
from hicks.models.repeated_logit.model.parameters import constants_in_raw_units
from hicks.models.shared.charts import Chart
from hicks.models.shared.sites.charts import constants_chart, trips_charts
from hicks.models.shared.trips.checks import season_statistics, shared_out
from hicks.numerics.arrays import Matrix, Vector


def statistics(problem: LogitProblem) -> Statistics:
    return season_statistics(problem, partial(_replicate, problem))


def _replicate(problem: LogitProblem, draw: Vector, rng: Generator) -> Matrix:
    """New people with the same covariates, sampled in the same way.

    Somebody who is met on site has taken that trip, and chooses as usual on the other occasions.
    """
    season, met = Season.at(problem, draw), int(problem.spec.on_site)
    bounds = (season.met.shares if met else season.shares).cumsum(axis=1)[:, :-1]
    drawn = (rng.random((len(bounds), 1)) > bounds).sum(axis=1)
    chances, going = season.classes[0].chances, season.classes[0].log_going
    for c, each in enumerate(season.classes[1:], start=1):
        chances[drawn == c], going[drawn == c] = each.chances[drawn == c], each.log_going[drawn == c]
    occasions = problem.covariates.occasions.astype(np.int64) - met
    return shared_out(met + rng.binomial(occasions, np.exp(np.minimum(going, 0.0))), chances, rng)


def charts(problem: LogitProblem, posterior: Posterior) -> list[Chart]:
    sites, visited = problem.sites, problem.visited
    totals = trips_charts(sites, statistics(problem), posterior.thinned(80))
    if not problem.site_constants:
        return [*totals]
    shown = replace(sites, sites=list(compress(sites.sites, visited)), raw=sites.raw[visited])
    return [constants_chart(shown, *constants_in_raw_units(problem, posterior.thinned(1000))), *totals]
