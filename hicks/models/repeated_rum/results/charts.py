"""The family's pictures: site constants against quality, and predicted against observed trips."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes, in_raw_units
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.charts import Chart, Plot, Series
from hicks.models.shared.sites.charts import constants_chart
from hicks.numerics.arrays import Vector


def charts(problem: TripProblem, posterior: Posterior) -> list[Chart]:
    predicted = np.array([_site_totals(problem, draw) for draw in posterior.thinned(60)])
    observed = problem.trips.sum(axis=0)
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=0)
    ends = np.array([0.0, observed.max()])
    series = [
        Series("Site, 95% interval", observed, predicted.mean(axis=0), "points", lower, upper),
        Series("Perfect prediction", ends, ends),
    ]
    totals = Plot("Trips to each site", "Observed trips", "Expected trips", series)
    if not problem.site_constants:
        return [totals]
    raw = in_raw_units(problem, posterior.thinned(1000))
    return [constants_chart(problem.sites, raw.alpha, raw.alpha0), totals]


def _site_totals(problem: TripProblem, draw: Vector) -> Vector:
    covariates, tastes = problem.covariates, Tastes.of(problem, draw)
    sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
    return (
        covariates.occasions
        @ Demand(sites, covariates.traits @ tastes.gamma, draw[SIGMA2_PHI]).probabilities()
    )
