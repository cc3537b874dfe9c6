"""The chart that compares scenarios. Its places are percentages, so its text keeps its size at any width."""

from collections.abc import Mapping
from typing import NamedTuple

from hicks.report.outcomes import MONEY, Outcomes
from hicks.report.rounding import Figure
from hicks.report.words.measures import measure_words, unit_words
from schemas.errors import clipped
from schemas.model import ModelSpec

MOST_BARS = 40
LONGEST_LABEL = 30
MARGIN = 3.0


class Bar(NamedTuple):
    label: str
    figure: Figure
    places: tuple[float, float, float]
    """Of the lower end, the estimate and the upper end."""


class Comparison(NamedTuple):
    title: str
    sides: tuple[str, str]
    """What left and right of zero mean."""
    zero: float
    bars: list[Bar]
    left_out: list[str]


def comparison(scenarios: Mapping[str, Outcomes], spec: ModelSpec) -> Comparison | None:
    """The scenarios' values by the one measure that most have, or failing that how far they move demand."""
    measure = max(MONEY, key=lambda measure: sum(bool(each.total(measure)) for each in scenarios.values()))
    rows = {name: row for name, each in scenarios.items() if (row := each.total(measure))}
    if rows:
        figures = {name: (name, scenarios[name].figure(row)) for name, row in rows.items()}
        title = f"{measure_words(measure, spec)}, in {unit_words(next(iter(rows.values()))['unit'], spec)}"
        return _laid_out(title, ("Loss", "Gain"), figures, list(scenarios))
    figures, title = {}, ""
    for name, each in scenarios.items():
        shifts = [shift for shift in each.shifts() if shift.change.estimate is not None]
        alike = [shift for shift in shifts if shift.what == shifts[0].what]
        if shift := max(alike, key=lambda s: (s.item is None, abs(s.change.estimate or 0)), default=None):
            figures[name] = (f"{name}, {shift.item}" if shift.item else name, shift.change)
            title = f"Change in {shift.what.lower()}, in {'points' if shift.change.suffix else shift.unit}"
    return _laid_out(title, ("Less", "More"), figures, list(scenarios)) if figures else None


def _laid_out(
    title: str, sides: tuple[str, str], figures: dict[str, tuple[str, Figure]], names: list[str]
) -> Comparison:
    kept = dict(list(figures.items())[:MOST_BARS])
    ends = [end for _, f in kept.values() for end in (f.lower, f.estimate, f.upper) if end is not None]
    low, high = min(0.0, *ends), max(0.0, *ends)
    low, high = (-1.0, 1.0) if low == high else (low, high)

    def place(value: float | None, unbounded: float = 0.0) -> float:
        return (
            unbounded
            if value is None
            else round(MARGIN + (100 - 2 * MARGIN) * (value - low) / (high - low), 2)
        )

    bars = [
        Bar(clipped(label, LONGEST_LABEL), f, (place(f.lower), place(f.estimate), place(f.upper, 100.0)))
        for label, f in kept.values()
    ]
    return Comparison(title, sides, place(0.0), bars, [name for name in names if name not in kept])
