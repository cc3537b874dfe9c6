"""One scenario's results, as a decision needs them: its value, who gains, and what people do differently."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hicks.report.rounding import Figure
from hicks.report.words import capitalised
from hicks.report.words.measures import after_number, is_share, item_words, measure_words, unit_words
from schemas.model import ModelSpec
from schemas.results import WelfareRow

MONEY = {"cv": "", "cv_median": "for the median person, ", "ev": "by equivalent variation, "}
"""The measures that can head a scenario, in order of preference, with the words that introduce each."""
BESIDE_THE_VALUE = ("cv_per_lost_trip", "cv_per_site_trip", "share_worse_off", "price_factor")
MOST_ITEMS_UP_FRONT = 2


class Measured(NamedTuple):
    what: str
    whom: str
    figure: Figure
    unit: str


class Group(NamedTuple):
    name: str
    size: int | None
    verdict: str
    figure: Figure
    worse_off: Figure | None


@dataclass(frozen=True)
class Shift:
    """A measure in the baseline and under the scenario."""

    what: str
    item: str | None
    unit: str
    """In the words that follow a number."""
    after: Figure | None
    change: Figure

    @property
    def baseline(self) -> float | None:
        if self.after is None or self.after.estimate is None or self.change.estimate is None:
            return None
        gap = self.after.estimate - self.change.estimate
        return 0.0 if abs(gap) <= 1e-9 * abs(self.change.estimate) else gap

    @property
    def levels(self) -> tuple[str, str]:
        """Before and after, to enough digits to show the change."""
        if self.after is None:
            return "", ""
        step = self.after.step or self.change.step
        step = min(step, abs(self.change.estimate or step) / 2)
        return self.after.shown(self.baseline, step), self.after.shown(self.after.estimate, step)

    @property
    def percent(self) -> str:
        """The change as a percentage of the baseline."""
        if not self.baseline or self.baseline < 0:
            return ""
        ends = (self.change.estimate, self.change.lower, self.change.upper)
        estimate, lower, upper = (None if end is None else end / self.baseline for end in ends)
        if self.after and self.after.is_zero:
            return "-100%"
        return Figure(estimate, lower, upper).in_percent().signed

    @property
    def sentence(self) -> str:
        subject, (before, after) = self.what + (f", {self.item}" if self.item else ""), self.levels
        unit = "" if self.change.suffix else f" {self.unit}"
        if self.change.estimate == 0:
            return f"{subject}: no change from {before}{unit}."
        remarks = ", ".join(
            filter(None, (self.percent, "" if self.change.sign else "but could go either way"))
        )
        return f"{subject}: from {before} to {after}{unit}" + (f" ({remarks})." if remarks else ".")


class Outcomes:
    def __init__(self, rows: Sequence[WelfareRow], spec: ModelSpec, sizes: Mapping[str | None, int]) -> None:
        self._spec, self._sizes = spec, sizes
        self._rows = {(row["measure"], row["group"], row["item"]): row for row in rows}
        self._largest: dict[str, float] = {}
        for row in rows:
            self._largest[row["unit"]] = max(self._largest.get(row["unit"], 0.0), abs(row["estimate"] or 0.0))
        self.measure = next((measure for measure in MONEY if self.total(measure)), None)
        """The measure that gives its value in money, if any does."""

    def figure(self, row: WelfareRow) -> Figure:
        figure = Figure.of(row, self._largest[row["unit"]])
        if not is_share(row["unit"]):
            return figure
        return figure.in_percent(" points" if row["measure"].endswith("_change") else "%")

    def total(self, measure: str) -> WelfareRow | None:
        """Everyone's row of a measure, if it has an estimate."""
        row = self._rows.get((measure, None, None))
        return row if row is not None and row["estimate"] is not None else None

    def headline(self, level: str) -> tuple[str, str]:
        """The value, and its interval."""
        if (row := self.total(self.measure or "")) is None:
            return "No value in money.", "The warnings and notes say why."
        figure = self.figure(row)
        if figure.is_zero:
            return "No gain and no loss.", ""
        word = "gain" if (figure.estimate or 0.0) > 0 else "loss"
        amount = f"{figure.shown(abs(figure.estimate or 0.0))} {after_number(row['unit'], self._spec)}"
        value = capitalised(f"{MONEY[row['measure']]}a {word} of {amount}.")
        if figure.lower is None or figure.upper is None:
            return value, f"Its {level} interval has no bound."
        if figure.shown(figure.lower) == figure.shown(figure.upper):
            return value, f"Both ends of the {level} interval are the same."
        if not figure.sign:
            ends = f"a loss of {figure.shown(-figure.lower)} to a gain of {figure.shown(figure.upper)}"
            return value, f"It could go either way: the {level} interval runs from {ends}."
        least, most = sorted((abs(figure.lower), abs(figure.upper)))
        return value, f"The {level} interval is a {word} of {figure.shown(least)} to {figure.shown(most)}."

    def facts(self) -> list[str]:
        """What belongs beside the value: the totals that change, and the items that change most."""
        shifts = [shift for shift in self.shifts() if shift.baseline is not None]
        moved = [shift for shift in shifts if shift.item and not shift.change.is_zero]
        moved.sort(key=lambda shift: -abs(shift.change.estimate or 0.0))
        totals = [shift for shift in shifts if shift.item is None]
        facts = [shift.sentence for shift in totals + moved[: 1 if totals else MOST_ITEMS_UP_FRONT]]
        for row in filter(None, map(self.total, BESIDE_THE_VALUE)):
            figure, words = self.figure(row), measure_words(row["measure"], self._spec)
            unit = after_number(row["unit"], self._spec).removeprefix("% ")
            unit = "" if row["measure"] == "price_factor" else f" {unit}"
            facts.append(f"{words}: {figure.value}{unit}" + (f" ({figure.span})." if figure.step else "."))
        return facts

    def _changes(self) -> list[WelfareRow]:
        """`surplus` is the baseline's and not the scenario's, so it and its change are no such pair."""
        return [
            row
            for (measure, group, _), row in self._rows.items()
            if group is None and measure.endswith("_change") and measure != "surplus_change"
        ]

    def shifts(self) -> list[Shift]:
        """Every measure of behaviour that has a row for its change."""
        shifts = []
        for row in self._changes():
            measure, item = row["measure"].removesuffix("_change"), row["item"]
            after = self._rows.get((measure, None, item))
            shifts.append(
                Shift(
                    measure_words(measure, self._spec),
                    item and item_words(item, self._spec),
                    after_number(row["unit"], self._spec),
                    self.figure(after) if after else None,
                    self.figure(row),
                )
            )
        return shifts

    def groups(self) -> list[Group]:
        groups = []
        for (measure, name, item), row in self._rows.items():
            if measure == self.measure and item is None:
                figure, worse = self.figure(row), self._rows.get(("share_worse_off", name, None))
                verdict = {1: "Gains", -1: "Loses", 0: "No change" if figure.is_zero else "Unclear"}[
                    figure.sign
                ]
                label = "Everyone" if name is None else name
                groups.append(
                    Group(
                        label, self._sizes.get(name), verdict, figure, self.figure(worse) if worse else None
                    )
                )
        return groups

    def others(self, most: int) -> tuple[list[Measured], int]:
        """The first of the rows that are shown nowhere else, and how many more there are."""
        shown = {(row["measure"], None, row["item"]) for row in self._changes()}
        shown |= {(measure.removesuffix("_change"), None, item) for measure, _, item in shown}
        rest = [
            row for key, row in self._rows.items() if key not in shown and key[::2] != (self.measure, None)
        ]
        rest.sort(key=lambda row: row["group"] is not None)
        return [*map(self._measured, rest[:most])], max(0, len(rest) - most)

    def _measured(self, row: WelfareRow) -> Measured:
        item = row["item"] and item_words(row["item"], self._spec, row["measure"])
        whom = ", ".join(filter(None, (item, row["group"]))) or "everyone"
        words, unit = measure_words(row["measure"], self._spec), unit_words(row["unit"], self._spec)
        return Measured(words, whom, self.figure(row), unit)
