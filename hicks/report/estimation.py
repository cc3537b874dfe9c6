"""The report of an estimation."""

import numpy as np

from hicks.engine.estimation import Model
from hicks.inference.posterior import Posterior
from hicks.report import plots
from hicks.report.rendering import render
from schemas.results import ResultTable, Row, Summary, SummaryRow

MOST_TRACES = 12
MOST_OPEN_ROWS = 36


def estimation_report(model: Model, posterior: Posterior, summary: Summary, checks: ResultTable) -> str:
    """An estimation's report, as one page of HTML."""
    blocks: dict[str, list[SummaryRow]] = {}
    for row in summary.rows:
        blocks.setdefault(row["parameter"].partition("[")[0], []).append(row)
    folded = {block: blocks[block] for block in _longest(blocks)}
    marked = _marked(checks.rows)
    return render(
        "estimation.html",
        model,
        model.request.model_dump(mode="json", exclude_none=True),
        title=model.request.name or f"{model.family.name} estimation",
        subtitle=model.family.question,
        summary=summary,
        converged=summary.converged,
        worst=summary.convergence(),
        findings=summary.findings,
        sampled=posterior.estimate is None,
        shown=[row for row in summary.rows if row["parameter"].partition("[")[0] not in folded],
        folded=folded,
        pictures=[plots.draw(chart) for chart in model.family.charts(model.problem, posterior)],
        traces=_traces(model, posterior, summary),
        checks=marked,
        missed=sum(row["missed"] for row in marked),
    )


def _longest(blocks: dict[str, list[SummaryRow]]) -> list[str]:
    """The blocks to fold away, so that the open table fits on a page."""
    shown = sorted(blocks, key=lambda block: len(blocks[block]))
    while sum(len(blocks[block]) for block in shown) > MOST_OPEN_ROWS:
        shown.pop()
    return [block for block in blocks if block not in shown]


def _traces(model: Model, posterior: Posterior, summary: Summary) -> list[plots.Picture]:
    values = model.labelling.by_chain(posterior)
    sampled = posterior.estimate is None
    varying = [i for i, row in enumerate(summary.rows) if row.get("rhat" if sampled else "sd")]
    varying = [i for i in varying if np.isfinite(values[..., i]).all()]
    if sampled:
        varying.sort(key=lambda i: _mixing(summary.rows[i]))
    return [plots.trace(summary.rows[i]["parameter"], values[..., i], sampled) for i in varying[:MOST_TRACES]]


def _mixing(row: SummaryRow) -> tuple[float, float]:
    """A sort key that puts parameters whose chains disagree first, and then those with the fewest
    effective draws."""
    return -max(row.get("rhat") or 1.0, 1.01), min(row.get("ess_bulk") or 0.0, row.get("ess_tail") or 0.0)


def _marked(checks: list[Row]) -> list[Row]:
    def extremity(row: Row) -> float:
        return 0.0 if row["p_value"] is None else float(abs(row["p_value"] - 0.5))

    ordered = sorted(checks, key=extremity, reverse=True) if len(checks) > 30 else checks
    return [row | {"missed": extremity(row) > 0.475} for row in ordered]
