"""Recognising a column of dates or durations, however its file wrote them."""

from dataclasses import dataclass

import polars as pl

from hicks.tables.cells import as_labels, as_numbers, examples
from hicks.tables.files.notes import format_note
from hicks.tables.times import ISO, as_clock, as_dates, clock_seconds, moments
from schemas.datasets import ReadOptions, Variable
from schemas.errors import counted
from schemas.findings import Finding

MOST_NAMED_TIMES = 200
"""Up to this many distinct times may be alternatives or categories, so each keeps its spelling as a label."""

_DAY, _YEAR, _MONTH, _END = "[0-9]{1,2}", "[0-9]{4}", "[A-Za-z]{3,9}", "($|[ T:])"
_PATTERNS = {
    rf"^{_YEAR}-{_DAY}-{_DAY}{_END}": [ISO],
    rf"^{_YEAR}/{_DAY}/{_DAY}{_END}": ["%Y/%m/%d"],
    rf"^{_DAY}\.{_DAY}\.{_YEAR}{_END}": ["%d.%m.%Y"],
    rf"^{_DAY}/{_DAY}/{_YEAR}{_END}": ["%d/%m/%Y", "%m/%d/%Y"],
    rf"^{_DAY}-{_DAY}-{_YEAR}{_END}": ["%d-%m-%Y", "%m-%d-%Y"],
    rf"^{_DAY}{_MONTH}{_YEAR}{_END}": ["%d%b%Y"],
    rf"^{_DAY}-{_MONTH}-{_YEAR}{_END}": ["%d-%b-%Y"],
    rf"^{_DAY}-{_MONTH}-[0-9]{{2}}{_END}": ["%d-%b-%y"],
    rf"^{_DAY} {_MONTH} {_YEAR}{_END}": ["%d %b %Y"],
    rf"^{_MONTH} {_DAY}, {_YEAR}{_END}": ["%b %d, %Y"],
}
_SHORT_YEARS = {
    rf"^{_DAY}/{_DAY}/[0-9]{{2}}{_END}": ["%d/%m/%y", "%m/%d/%y"],
    rf"^{_DAY}\.{_DAY}\.[0-9]{{2}}{_END}": ["%d.%m.%y", "%m.%d.%y"],
}
"""These could start with the year, or be no dates at all, so they are read only if `dates` is set."""
_SECONDS_1_TO_9999 = (-62_135_596_800, 253_402_300_799)


@dataclass(frozen=True)
class Times:
    cells: pl.Series
    variable: Variable
    notes: list[Finding]


def find_times(name: str, cells: pl.Series, counts: pl.Series, options: ReadOptions) -> Times | None:
    """A column's distinct cells as dates or durations, if most of its rows are. Stray words stay."""
    half = counts.filter(cells.is_not_null()).sum() / 2

    def rows(which: pl.Series) -> float:
        return float(counts.filter(which).sum())

    if rows(cells.str.contains(r"[0-9][-/.:A-Za-z ]+[0-9]|[0-9], [0-9]{4}")) <= half:
        return None
    if rows(cells.str.contains(":", literal=True)) > half:
        seconds = clock_seconds(cells)
        if rows(seconds.is_not_null()) > half:
            return _durations(name, cells, seconds)
    known = _PATTERNS | (_SHORT_YEARS if options.dates else {})
    patterns = next((known[shape] for shape in known if rows(cells.str.contains(shape)) > half), [])
    if options.dates and len(patterns) == 2:
        patterns = [patterns[options.dates == "mdy"]]
    readings = {pattern: moments(cells, pattern) for pattern in patterns}
    fits = {pattern: rows(values.is_not_null()) for pattern, values in readings.items()}
    best = [pattern for pattern in patterns if fits[pattern] == max(fits.values()) > half]
    if not best:
        return None
    values = readings[best[0]]
    if any((other.is_not_null() & values.is_null()).any() for other in readings.values()) or (
        len(best) == 2 and not values.equals(readings[best[1]])
    ):
        doubt = (
            f"`{name}` has dates such as {examples(cells.drop_nulls().head(1))}, and does not show whether "
            "the day or the month comes first, so it stays text. Set `dates` to `dmy` or `mdy`."
        )
        return Times(cells, Variable(), [format_note(doubt)])
    notes = []
    if (strays := values.is_null() & cells.is_not_null()).any():
        notes.append(
            format_note(
                f"`{name}` holds dates, but has {examples(cells.filter(strays))} in "
                f"{counted(int(rows(strays)), 'row')}. If these mean missing, list them in `missing`."
            )
        )
    return Times(as_dates(values).fill_null(cells), Variable(kind="date", date_format=best[0]), notes)


def _durations(name: str, cells: pl.Series, seconds: pl.Series) -> Times:
    known = seconds.is_not_null()
    labels = None
    if known.sum() <= MOST_NAMED_TIMES:
        labels = dict(zip(as_labels(seconds.filter(known)), cells.filter(known), strict=True))
    example, value = cells.filter(known)[-1], seconds.filter(known)[-1]
    notes = [
        format_note(f"`{name}` holds durations or times of day, in seconds: {example} is {value:,.10g}.")
    ]
    if (strays := ~known & cells.is_not_null() & (as_numbers(cells) != 0).fill_null(True)).any():
        notes.append(format_note(f"`{name}` also has {examples(cells.filter(strays))}, which is no time."))
        # A bare 45 among durations has no unit, and must not pass for 45 seconds.
        unitless = strays & as_numbers(cells).is_not_null()
        seconds = as_labels(seconds).fill_null((cells + " (?)").zip_with(unitless, cells))
    else:
        seconds = seconds.fill_null(as_numbers(cells))
    return Times(seconds, Variable(kind="duration", value_labels=labels), notes)


def duration_variable(seconds: pl.Series) -> Variable:
    """The description of a column that its file declares to hold durations."""
    distinct = seconds.filter(seconds.is_finite()).unique().sort()
    if len(distinct) > MOST_NAMED_TIMES:
        return Variable(kind="duration")
    labels = dict(zip(as_labels(distinct), map(as_clock, distinct), strict=True))
    return Variable(kind="duration", value_labels=labels)


def dates_from(codes: pl.Series, unit: float, origin: float) -> pl.Series:
    """Dates as text, from counts of `unit` seconds since `origin`, itself in seconds since 1970.

    A count that is no date stays as it is, and so is a stray word in its column.
    """
    seconds = as_numbers(codes).fill_nan(None) * unit + origin
    possible = seconds.set(~seconds.is_between(*_SECONDS_1_TO_9999).fill_null(True), None)
    values = (possible * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms"))
    return as_dates(values).fill_null(as_labels(as_numbers(codes).fill_nan(None)))


def durations_from(codes: pl.Series, unit: float) -> pl.Series:
    """Durations, from counts of `unit` seconds."""
    return (as_numbers(codes) * unit * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))
