"""The report of a welfare job."""

import json
from typing import Any

import numpy as np

from hicks.engine.estimation import Model
from hicks.report import plots
from hicks.report.rendering import render
from schemas.errors import listing
from schemas.numbers import number
from schemas.results import WelfareResults, WelfareRow, precision
from schemas.scenarios import (
    OPERATIONS,
    Change,
    ColumnChange,
    NewAlternative,
    Removal,
    Scenario,
    SiteTrips,
    WelfareRequest,
)

MONEY = {"cv": "", "cv_median": "For the median person, ", "ev": "By equivalent variation, "}
"""The measures that can head a scenario, in order of preference, with the words that introduce each."""

MOST_ROWS = 5000
MOST_PICTURES = 30

_WORDS = {
    "set": "`{column}` is set to {value}",
    "add": "`{column}` changes by {value}",
    "multiply": "`{column}` is multiplied by {value}",
    "at_least": "`{column}` is raised to at least {value}",
    "at_most": "`{column}` is capped at {value}",
    "expression": "`{column}` becomes `{value}`",
}


def welfare_report(model: Model, request: WelfareRequest, results: WelfareResults) -> str:
    level = f"{100 * results.level:g}%"
    room = MOST_ROWS // len(request.scenarios)
    covered = "the uncertainty in the model's parameters"
    if model.is_robust and request.is_of_population:
        covered += " and the error of averaging over a sample"
    sections = []
    for count, scenario in enumerate(request.scenarios):
        rows = [row for row in results.rows if row["scenario"] == scenario.name]
        sections.append(_section(scenario, rows, request.group_by, level, room, count < MOST_PICTURES))
    return render(
        "welfare.html",
        model,
        {
            "estimation": model.request.model_dump(mode="json", exclude_none=True),
            "welfare": request.model_dump(mode="json", exclude_none=True),
        },
        title=request.name or "What the changes are worth",
        subtitle=f"Valued with {model.request.name or 'an estimation'} ({model.family.name}).",
        converged=results.converged,
        findings=results.findings,
        scenarios=sections,
        level=level,
        draws=results.draws,
        covered=covered,
    )


def _section(
    scenario: Scenario, rows: list[WelfareRow], group_by: str | None, level: str, room: int, pictured: bool
) -> dict[str, Any]:
    """All that the template shows of one scenario."""
    totals = [row for row in rows if row["item"] is None and row["estimate"] is not None]
    measure = next((m for m in MONEY if any(r["measure"] == m and r["group"] is None for r in totals)), None)
    money = [row for row in totals if row["measure"] == measure]
    main = [
        row for row in rows if row["item"] is None and (row["group"] is None or row["measure"] == measure)
    ]
    chosen = set(map(id, main))
    rest = sorted((row for row in rows if id(row) not in chosen), key=lambda row: row["group"] is not None)
    picture = None
    if money and pictured:
        lower, estimate, upper = np.array(
            [(row["lower"], row["estimate"], row["upper"]) for row in money[:40]], dtype=float
        ).T
        labels = ["Everyone" if row["group"] is None else row["group"] for row in money[:40]]
        title = f"Gain or loss, with {level} intervals" + (f", by `{group_by}`" if group_by else "")
        picture = plots.intervals(title, labels, lower, estimate, upper, money[0]["unit"])
    return {
        "name": scenario.name,
        "changes": " ".join(map(_in_words, scenario.changes)) or "Nothing changes.",
        "headline": _headline(money[0], level)
        if money
        else "It has no value in money; the warnings say why.",
        "picture": picture,
        "main": main,
        "rest": rest[:room],
        "left_out": max(0, len(rest) - room),
    }


def _headline(row: WelfareRow, level: str) -> str:
    estimate, lower, upper, sd = (
        row["estimate"] or 0.0,
        row["lower"] or 0.0,
        row["upper"] or 0.0,
        precision(row),
    )
    if estimate == lower == upper == 0:
        return "No gain and no loss."
    sign, word, opposite = (1, "gain", "loss") if estimate > 0 else (-1, "loss", "gain")
    least, most = sorted((sign * lower, sign * upper))
    span = f"{number(least, sd)} to {number(most, sd)}"
    if least < 0:
        span = f"a {opposite} of {number(-least, sd)} to a {word} of {number(most, sd)}"
    if row["lower"] is None:
        span = "unbounded"
    amount = f"{number(abs(estimate), sd)} {row['unit']}"
    sentence = f"{MONEY[row['measure']]}a {word} of {amount} ({level} interval: {span})."
    return sentence[0].upper() + sentence[1:]


def _in_words(change: Change) -> str:
    if isinstance(change, ColumnChange):
        operation = next(name for name in OPERATIONS if getattr(change, name) is not None)
        value = getattr(change, operation)
        words = _WORDS[operation].format(
            column=change.column, value=f"{value:.12g}" if isinstance(value, float) else value
        )
        words += f" for {listing(change.alternatives, 12)}" if change.alternatives else ""
    elif isinstance(change, Removal):
        words = f"No longer on offer: {listing(change.remove, 12)}"
    elif isinstance(change, SiteTrips):
        shares = [f"{site} with {100 * share:g}%" for site, share in change.site_trips.items()]
        words = f"A change in quality leaves {listing(shares, 12)} of the usual trips"
    elif isinstance(change, NewAlternative):
        differences = ", ".join(f"`{column}` = {value}" for column, value in change.values.items())
        words = f"{change.new_alternative} is offered, like {change.like}" + (
            differences and f" but with {differences}"
        )
    else:
        terms = change.model_dump(exclude_defaults=True, exclude={"where"})
        words = f"The tariff changes: `{json.dumps(terms, ensure_ascii=False)[1:-1]}`"
    if share := getattr(change, "share_of_season", None):
        words += f", for {100 * share:g}% of the season"
    where = getattr(change, "where", None)
    return words + (f", where `{where}`." if where else ".")
