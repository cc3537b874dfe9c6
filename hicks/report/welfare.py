"""The report of a welfare job."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from hicks.engine.estimation import Model
from hicks.report.comparing import comparison
from hicks.report.origin import Origin
from hicks.report.outcomes import Outcomes
from hicks.report.rendering import render
from hicks.report.rounding import plain
from hicks.report.words import methods
from hicks.report.words.changes import change_words
from hicks.report.words.measures import measure_words, unit_words
from schemas.model import ModelSpec
from schemas.results import WelfareResults, WelfareRow
from schemas.scenarios import Scenario, WelfareRequest

MOST_ROWS = 5000


def welfare_report(
    model: Model,
    request: WelfareRequest,
    results: WelfareResults,
    sizes: Mapping[str | None, int],
    origin: Origin,
) -> str:
    """A welfare job's report, as one page of HTML. `sizes` are the sample's, by group."""
    spec, level = model.request.model, f"{100 * results.level:g}%"
    rows: dict[str, list[WelfareRow]] = defaultdict(list)
    for row in results.rows:
        rows[row["scenario"]].append(row)
    outcomes = {scenario.name: Outcomes(rows[scenario.name], spec, sizes) for scenario in request.scenarios}
    room, fitted = MOST_ROWS // len(request.scenarios), origin.title(model.family.name)
    members = "bills" if "n_bills" in model.counts else "people"
    return render(
        "welfare.html",
        model,
        origin,
        {
            "estimation": model.request.model_dump(mode="json", exclude_none=True),
            "welfare": request.model_dump(mode="json", exclude_none=True),
        },
        methods.of_welfare(model, request, results),
        results.findings,
        results.converged,
        title=request.name or f"Scenarios: {model.request.name or fitted}",
        subtitle="What the changes are worth."
        + (f" {fitted}." if request.name or model.request.name else ""),
        scenarios=[_section(each, outcomes[each.name], spec, level, room) for each in request.scenarios],
        comparison=comparison(outcomes, spec),
        coverage=_coverage(spec, request, f"{sizes[None]:,} {members}", origin),
        baseline=" ".join(map(change_words, request.baseline)),
        is_calibrated=bool(getattr(request, "calibrate", None)),
        group_by=request.group_by,
        is_group_read=bool(request.conditional) or request.group_by in spec.layout().columns,
        has_medians=any(each.measure == "cv_median" for each in outcomes.values()),
        members=members,
        level=level,
    )


def _section(
    scenario: Scenario, outcomes: Outcomes, spec: ModelSpec, level: str, room: int
) -> dict[str, Any]:
    """All that the template shows of one scenario."""
    value, interval = outcomes.headline(level)
    row, (others, left_out) = outcomes.total(outcomes.measure or ""), outcomes.others(room)
    return {
        "name": scenario.name,
        "changes": " ".join(map(change_words, scenario.changes)) or "The data stay as they are.",
        "value": value,
        "interval": interval,
        "facts": outcomes.facts(),
        "money": row and f"{measure_words(row['measure'], spec)}, in {unit_words(row['unit'], spec)}",
        "groups": outcomes.groups(),
        "shifts": outcomes.shifts(),
        "others": others,
        "left_out": left_out,
    }


def _coverage(spec: ModelSpec, request: WelfareRequest, count: str, origin: Origin) -> str:
    """Whom the figures are for."""
    file = origin.files.get("other" if request.data else "data")
    sample = f"the {count} in {file or 'the data'}" + (f" for which `{spec.where}`" if spec.where else "")
    sample += f", weighted by `{spec.weight}`" if spec.weight and not request.data else ""
    if request.population:
        return f"Totals are for a population of {plain(request.population)}, represented by {sample}."
    if request.is_of_population:
        return f"Figures are averages for the population represented by {sample}."
    return f"Figures are averages over exactly {sample}."
