"""Recorded and predicted use against the tariff's kinks."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.results.checks import replicator
from hicks.models.shared.charts import Chart, Plot, Series
from hicks.numerics.arrays import Mask, Singles, Vector
from schemas.errors import listing

MOST_CHARTS = 2
FEWEST_BILLS = 30
REPLICATIONS = 100


def charts(problem: BlockRateProblem, posterior: Posterior) -> list[Chart]:
    """One histogram for each of the commonest sets of thresholds, or one of all bills if none is common."""
    replicate, rng = replicator(problem), stream(0)
    log_uses = np.array([replicate(draw, rng) for draw in posterior.thinned(REPLICATIONS)], dtype=np.float32)
    ends = problem.households.schedules.merged().ends[problem.has_use]
    sets, members, sizes = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    common = [k for k in np.argsort(-sizes, kind="stable")[:MOST_CHARTS] if sizes[k] >= FEWEST_BILLS]
    if not common:
        return [_histogram(problem, log_uses, np.ones(len(ends), dtype=bool), np.empty(0))]
    return [_histogram(problem, log_uses, members == k, sets[k][np.isfinite(sets[k])]) for k in common]


def _histogram(problem: BlockRateProblem, log_uses: Singles, chosen: Mask, kinks: Vector) -> Plot:
    recorded = problem.quantity[problem.has_use][chosen]
    bins = int(np.clip(1.5 * np.sqrt(len(recorded)), 10, 50))
    edges = np.linspace(0.0, 1.1 * np.quantile(recorded, 0.99), bins + 1)
    log_edges = np.concatenate([[-np.inf], np.log(edges[1:])])
    counts = np.array([np.diff(np.searchsorted(np.sort(row[chosen]), log_edges)) for row in log_uses])
    lower, upper = np.quantile(counts, [0.025, 0.975], axis=0)
    middles = 0.5 * (edges[1:] + edges[:-1])
    where = f" with kinks at {listing([f'{kink:g}' for kink in kinks], 10)}" if kinks.size else ""
    return Plot(
        title=f"Use on the {len(recorded):,} bills{where}",
        x_label=problem.spec.quantity,
        y_label="Bills",
        series=[
            Series("Observed", middles, np.histogram(recorded, edges)[0].astype(np.float64), "bars"),
            Series("Predicted, with 95% interval", middles, counts.mean(axis=0), "line", lower, upper),
        ],
        marks=kinks[kinks < edges[-1]].tolist(),
    )
