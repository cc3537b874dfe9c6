"""The report of an estimation."""

import numpy as np

from hicks.engine.estimation import Model
from hicks.inference.posterior import Posterior
from hicks.report import margins, plots
from hicks.report.origin import Derived, Origin
from hicks.report.rendering import render
from hicks.report.rounding import Figure
from hicks.report.words import methods
from hicks.report.words.parameters import parameter_words
from schemas.findings import ranked
from schemas.results import Row, Summary, SummaryRow

MOST_TRACES = 12
MOST_OPEN_ROWS = 36


def estimation_report(
    model: Model, posterior: Posterior, summary: Summary, derived: Derived, origin: Origin
) -> str:
    """An estimation's report, as one page of HTML, given its `wtp`, `elasticities` and `checks`."""
    spec, blocks = model.request.model, dict[str, list[Row]]()
    for row in summary.rows:
        words = parameter_words(row["parameter"], model.family.name)
        estimate = {**row, "words": words, "figure": Figure.of(row, more_digits=1, least=0.0)}
        blocks.setdefault(row["parameter"].partition("[")[0], []).append(estimate)
    folded = {block: blocks[block] for block in _longest(blocks)}
    tables = {name: table for name, table in derived.items() if not isinstance(table, str)}
    marked = _marked(tables.pop("checks").rows) if "checks" in tables else []
    return render(
        "estimation.html",
        model,
        origin,
        model.request.model_dump(mode="json", exclude_none=True),
        methods.of_estimation(model, summary.converged, summary),
        ranked(summary.findings + [finding for table in tables.values() for finding in table.findings]),
        summary.converged,
        title=model.request.name or origin.title(model.family.name),
        subtitle=model.family.question,
        summary=summary,
        worst=summary.convergence(),
        sampled=posterior.estimate is None,
        wtp=margins.willingness_to_pay(derived["wtp"], spec),
        elasticities=margins.elasticities(derived["elasticities"], spec),
        shown=[row for block, rows in blocks.items() if block not in folded for row in rows],
        folded=folded,
        pictures=[plots.draw(chart) for chart in model.family.charts(model.problem, posterior)],
        traces=_traces(model, posterior, summary),
        checks=marked,
        missed=sum(row["missed"] for row in marked),
    )


def _longest(blocks: dict[str, list[Row]]) -> list[str]:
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
    return [
        row | {"missed": extremity(row) > 0.475, "figure": Figure.of(row | {"estimate": row["mean"]})}
        for row in ordered
    ]
