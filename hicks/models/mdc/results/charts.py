"""Observed and predicted consumption, and how fast the appetite for each good wanes."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.results.checks import statistics
from hicks.models.shared.charts import Chart, Heatmap, Plot, Series

_MOST_CURVES = 8


def charts(problem: MdcProblem, posterior: Posterior) -> list[Chart]:
    """The family's pictures, for the report."""
    layout, goods = problem.layout, problem.occasions.grid.items
    assert posterior.estimate is not None
    parts, checks, rng = layout.split(posterior.estimate), statistics(problem), stream(0)
    replicated = np.array([checks.replicate(draw, rng) for draw in posterior.thinned(40)])
    places, observed = np.arange(len(goods), dtype=np.float64), checks.observed[: len(goods)]
    lower, middle, upper = np.quantile(replicated, [0.025, 0.5, 0.975], axis=0)
    shares, quantities = (
        [
            Series("Observed", places, checks.observed[part], "bars"),
            Series("Predicted, with 95% interval", places, middle[part], "points", lower[part], upper[part]),
        ]
        for part in (slice(len(goods)), slice(len(goods), 2 * len(goods)))
    )

    curves, amounts = layout.curves(parts, problem.budget_sets), problem.quantities[:, problem.listed]
    x, waning = np.linspace(0.0, np.quantile(amounts[amounts > 0], 0.9), 60), []
    for g in np.argsort(-observed, kind="stable")[:_MOST_CURVES].tolist():
        gamma, one_minus_alpha = (
            np.median(part[:, problem.listed][amounts[:, g] > 0, g]) for part in curves[1:]
        )
        waning.append(Series(goods[g], x, (x / gamma + 1.0) ** -one_minus_alpha))
    pictures: list[Chart] = [
        Plot("Consumption", "Good", "Mean quantity per occasion", quantities, ticks=goods),
        Plot("Participation", "Good", "Share of occasions", shares, ticks=goods),
        Plot("Satiation", "Quantity", "Marginal utility, relative to the first unit", waning),
    ]
    if layout.errors is not None and layout.errors.rows.size:
        factor = layout.error_factor(parts)
        differences = factor[1:] - factor[0]
        differences /= np.linalg.norm(differences, axis=1, keepdims=True)
        title = f"Correlation of errors, as differences from {layout.coding.goods[0]}"
        pictures.append(Heatmap(title, layout.coding.goods[1:], differences @ differences.T))
    return pictures
