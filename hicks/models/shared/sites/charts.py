"""The picture of site constants against site quality."""

import numpy as np

from hicks.models.shared.charts import Plot, Series
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix, Vector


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

    names = covariates.design.names
    if not names:
        places = np.arange(len(fitted), dtype=np.float64)
        return Plot("Site constants", covariates.key, "alpha", series(places), ticks=covariates.sites)
    label, x = (names[0], raw[:, 0]) if len(names) == 1 else ("Quality predicted by site covariates", fitted)
    return Plot("Site constants against site quality", label, "alpha", series(x))
