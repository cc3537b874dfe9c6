"""The pictures of site constants against site quality, and of the trips to each site."""

import numpy as np

from hicks.derived.kinds.checks import Statistics
from hicks.models.shared.charts import Plot, Series
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix, Vector

SITES_PER_CHART = 60
"""As many as have room for their names."""


def constants_chart(covariates: SiteCovariates, constants: Matrix, coefficients: Matrix) -> Plot:
    """Chart the constants against site quality, from draws of them and of alpha0 in the user's units."""
    raw = covariates.raw
    fitted = coefficients[:, 0].mean() + raw @ coefficients[:, 1:].mean(axis=0)
    lower, upper = np.quantile(constants, [0.025, 0.975], axis=0)

    def series(x: Vector) -> list[Series]:
        order = np.argsort(x)
        return [
            Series("Site constant, 95% interval", x, constants.mean(axis=0), "points", lower, upper),
            Series("Mean of the hierarchy", x[order], fitted[order]),
        ]

    names = covariates.design.names + (["Mean price, less its average"] if covariates.has_mean_price else [])
    if not covariates.design.names:
        places = np.arange(len(fitted), dtype=np.float64)
        return Plot("Site constants", covariates.key, "alpha", series(places), ticks=covariates.sites)
    label, x = (names[0], raw[:, 0]) if len(names) == 1 else ("Quality predicted by site covariates", fitted)
    return Plot("Site constants against site quality", label, "alpha", series(x))


def trips_charts(covariates: SiteCovariates, checks: Statistics, draws: Matrix) -> list[Plot]:
    """Chart each site's observed trips by name, the busiest first, beside those that the checks simulate.

    The sites' totals are the last of the checks.
    """
    rng, count = np.random.default_rng(0), len(covariates.sites)
    observed, predicted = checks.observed[-count:], [checks.replicate(draw, rng)[-count:] for draw in draws]
    lower, middle, upper = np.quantile(predicted, [0.025, 0.5, 0.975], axis=0)
    pages = np.array_split(np.argsort(-observed, kind="stable"), -(-len(observed) // SITES_PER_CHART))
    plots = []
    for number, sites in enumerate(pages, start=1):
        places = np.arange(len(sites), dtype=np.float64)
        series = [
            Series("Observed", places, observed[sites], "bars"),
            Series("Predicted, 95% interval", places, middle[sites], "points", lower[sites], upper[sites]),
        ]
        title = "Trips to each site" + (f" ({number} of {len(pages)})" if len(pages) > 1 else "")
        ticks = [covariates.sites[j] for j in sites]
        plots.append(Plot(title, covariates.key, "Trips by the sample", series, ticks))
    return plots
