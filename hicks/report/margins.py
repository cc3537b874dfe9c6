"""An estimation's willingness to pay and elasticities, as the report shows them."""

import re
from dataclasses import dataclass, field

from hicks.report.rounding import Figure
from hicks.report.words import capitalised, spaced
from hicks.report.words.measures import item_words, unit_words
from hicks.report.words.parameters import term_words
from schemas.model import ModelSpec
from schemas.results import ResultTable, Row

MOST_OPEN, MOST_FOLDED = 24, 400

_STATISTICS = {
    "mean": "on average",
    "median": "the median person",
    "lower_quartile": "a quarter of people are below",
    "upper_quartile": "a quarter of people are above",
}


@dataclass(frozen=True)
class Line:
    subject: str
    detail: str
    figure: Figure


@dataclass(frozen=True)
class Margins:
    main: list[Line] = field(default_factory=list)
    rest: list[Line] = field(default_factory=list)
    left_out: int = 0
    unit: str = ""
    reason: str = ""
    """Why there are none."""


def _split(lines: list[tuple[bool, Line]], unit: str = "") -> Margins:
    """Keep in view the first few of those that are marked, and fold the others away."""
    marked = [line for is_main, line in lines if is_main]
    rest = marked[MOST_OPEN:] + [line for is_main, line in lines if not is_main]
    return Margins(marked[:MOST_OPEN], rest[:MOST_FOLDED], max(0, len(rest) - MOST_FOLDED), unit)


def _none(table: ResultTable | str, if_empty: str) -> Margins:
    reason = re.sub(r"^`\w+` has no `\w+`\. ", "", table) if isinstance(table, str) else if_empty
    return Margins(reason=reason)


def willingness_to_pay(table: ResultTable | str, spec: ModelSpec) -> Margins:
    if isinstance(table, str) or not table.rows:
        return _none(table, "The model has no attribute but the price.")
    units = list(dict.fromkeys(unit_words(row["unit"], spec) for row in table.rows))
    means = {(r["attribute"], r["item"]): Figure.of(r) for r in table.rows if r["statistic"] == "mean"}
    lines = []
    for row in table.rows:
        figure, mean = Figure.of(row), means.get((row["attribute"], row["item"]))
        is_mean = row["statistic"] == "mean"
        if not is_mean and mean is not None and mean.estimate is not None and figure.value == mean.value:
            continue
        subject = term_words(row["attribute"]) + (f", for {term_words(row['item'])}" if row["item"] else "")
        detail = _STATISTICS.get(row["statistic"], spaced(row["statistic"]))
        detail += f", in {unit_words(row['unit'], spec)}" if len(units) > 1 else ""
        lines.append((is_mean or row["statistic"] == "median", Line(subject, detail, figure)))
    return _split(lines, units[0] if len(units) == 1 else "")


def elasticities(table: ResultTable | str, spec: ModelSpec) -> Margins:
    """Those of an item's demand in its own variables stay in view, the price's and the totals first."""
    if isinstance(table, str) or not table.rows:
        return _none(table, "The model has no attribute that is a number.")

    def line(row: Row) -> Line:
        changed = row["with_respect_to"]
        is_charge = row["variable"] == "fixed" and hasattr(spec, "tariffs")
        subject = "the fixed charge" if is_charge else row["variable"]
        subject += "" if changed is None else f" of {item_words(changed, spec)}"
        everywhere = ", everywhere" if changed is None and spec.layout().item else ""
        demand = "in all" if row["item"] is None else f"for {row['item']}"
        return Line(subject + everywhere, capitalised(f"demand {demand}"), Figure.of(row))

    price = getattr(spec, "price", "price")
    rows = sorted(table.rows, key=lambda row: (row["variable"] != price, row["item"] is not None))
    return _split([(row["item"] == row["with_respect_to"], line(row)) for row in rows])
