"""The family's pictures: site constants against quality, and predicted against observed trips."""

from hicks.inference.posterior import Posterior
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.parameters import in_raw_units
from hicks.models.repeated_rum.results.checks import statistics
from hicks.models.shared.charts import Chart
from hicks.models.shared.sites.charts import constants_chart, trips_charts


def charts(problem: TripProblem, posterior: Posterior) -> list[Chart]:
    totals = trips_charts(problem.sites, statistics(problem), posterior.thinned(80))
    if not problem.site_constants:
        return [*totals]
    raw = in_raw_units(problem, posterior.thinned(1000))
    return [constants_chart(problem.sites, raw.alpha, raw.alpha0), *totals]
