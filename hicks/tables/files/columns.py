"""From cells as they were saved to typed columns: whole numbers, numbers, true/false or text."""

from collections import defaultdict
from collections.abc import Collection

import polars as pl

from hicks.tables.cells import are_brackets, as_labels, as_numbers, examples, holds_text
from hicks.tables.files.dates import dates_from, duration_variable, find_times
from hicks.tables.files.notes import format_note
from hicks.tables.files.numerals import IN_DOUBT, Numerals, decimal_mark
from hicks.tables.files.raw import Raw
from schemas.datasets import ReadOptions, Variable
from schemas.errors import counted, listing
from schemas.findings import Finding, caution, note

MISSING_WORDS = (
    *("NA", "N/A", "n/a", "n.a.", "<NA>", ".", "NaN", "nan", "NULL", "null", "\\N"),
    *("#N/A", "#NV", "#N/B", "#N/D", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
)
LABEL_LIKE = r"^[+-]?0[0-9]+$"
"""A number with leading zeros is a code, and `007` must stay apart from `7`."""

_BOOLEANS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso"), False),
}
_INTEGERS = ((pl.Int8, 2**7), (pl.Int16, 2**15), (pl.Int32, 2**31), (pl.Int64, 2**63))


def missing_words(options: ReadOptions) -> list[str]:
    return ["", *(MISSING_WORDS if options.missing is None else map(str.strip, options.missing))]


def trimmed(cells: pl.Series, words: list[str]) -> pl.Series:
    """The cells without outer spaces or Excel's `="007"` wrapping, and null where a word means missing."""
    cells = cells.str.strip_chars().str.strip_chars("\ufeff\u200b\x1a").str.replace(r'^="(.*)"$', "${1}")
    return cells.set(cells.is_in(words).fill_null(False), None)


def narrowed(column: pl.Series) -> pl.Series:
    """Numbers in the smallest type that holds them exactly, so that 1 and 1.0 are stored alike."""
    if column.dtype.is_float():
        if column.is_nan().any():
            column = column.fill_nan(None)
        if not column.count() or not all(_all_whole(part) for part in (column.head(100), column)):
            return column
    low, high = column.min() or 0, column.max() or 0
    for dtype, bound in _INTEGERS:
        if -bound <= low and high < bound:  # type: ignore[operator]
            return column.cast(dtype)
    return column.cast(pl.String)


def _all_whole(column: pl.Series) -> bool:
    return ((column == column.floor()) & (column.abs() < 2**53)).all()


def type_columns(raw: Raw, options: ReadOptions, as_text: Collection[int]) -> list[Finding]:
    """Type the table's columns in place, one at a time to spare memory. Returns notes."""
    words, columns = missing_words(options), raw.columns
    codes = as_numbers(pl.Series(words)).drop_nulls().drop_nans()
    shown = {"."} if raw.delimiter and any(column.dtype.is_float() for column in columns) else set()
    numeric: dict[int, tuple[pl.Series, Numerals]] = {}
    notes: list[Finding] = []
    for i, name in enumerate(raw.names):
        is_duration = columns[i].dtype in (pl.Duration, pl.Time)
        columns[i] = _simplified(columns[i])
        if i in as_text:
            columns[i] = trimmed(as_labels(columns[i]), words)
            _describe(raw, name, Variable(kind="as_written"))
        elif is_duration:
            _describe(raw, name, duration_variable(columns[i]))
            notes.append(format_note(f"`{name}` holds durations or times of day, in seconds."))
        elif columns[i].dtype == pl.String:
            distinct, counts = distinct_cells(columns[i])
            cells = trimmed(distinct, words).str.normalize("NFC").str.replace_all("\r\n", "\n", literal=True)
            if numerals := Numerals.find(name, cells, counts):
                numeric[i] = distinct, numerals
                shown.update(numerals.mark or ())
            elif times := find_times(name, cells, counts, options):
                columns[i] = recoded(columns[i], distinct, times.cells)
                _describe(raw, name, times.variable)
                notes += times.notes
            else:
                columns[i] = recoded(columns[i], distinct, typed := _as_booleans(cells))
                if typed.dtype == pl.String and typed.equals(distinct):
                    raw.tallies[name] = pl.DataFrame([distinct, counts])

    treated = defaultdict(list)
    for i, (distinct, numerals) in numeric.items():
        numerals = numerals.settled(shown, raw.delimiter, options)
        mark, doubt = (
            (options.decimal, None) if options.decimal else decimal_mark(numerals, shown, raw.delimiter)
        )
        cells, done = numerals.plain(mark, options.percent)
        values = _as_numbers_if_exact(cells)
        if raw.delimiter is None and not done and values.n_unique() < as_labels(cells).n_unique():
            # Stored as text on purpose, as 1.1 and 1.10 might be.
            values = cells
        columns[i] = recoded(columns[i], distinct, values)
        if doubt:
            notes.append(caution("decimal_mark", doubt))
        if reason := _why_text(raw.names[i], columns[i]):
            notes.append(format_note(reason))
        for what in done:
            treated[what].append(f"`{raw.names[i]}`")
    for i, column in enumerate(columns):
        if column.dtype.is_numeric():
            if len(codes):
                column = column.set(as_numbers(column).is_in(codes.to_list()).fill_null(False), None)
            columns[i] = narrowed(column)
    return [
        note("numerals", f"Read {what} in {listing(names, 10)}.") for what, names in treated.items()
    ] + notes


def _describe(raw: Raw, name: str, found: Variable) -> None:
    """Add what typing found to what the file itself says of the column."""
    known = raw.variables.get(name, Variable())
    raw.variables[name] = found.model_copy(update=known.model_dump(exclude_none=True))


def _simplified(column: pl.Series) -> pl.Series:
    """Turn durations into seconds, and dates, categories and decimals into their text."""
    if column.dtype == pl.Float32:
        # 0.1 in single precision is 0.1, as an export to text would have it, and not 0.10000000149.
        return column.cast(pl.String).cast(pl.Float64)
    if column.dtype in (pl.Float64, pl.Boolean) or column.dtype.is_integer():
        return column
    if column.dtype in (pl.Duration, pl.Time):
        return column.cast(pl.Duration("us")).dt.total_microseconds() / 1e6
    if column.dtype in (pl.Date, pl.Datetime):
        is_date = column.dtype == pl.Date
        local = column if is_date else column.dt.replace_time_zone(None)
        if (local.dt.year().is_between(1, 9999).sum()) < local.count():
            return dates_from(local.dt.epoch("d" if is_date else "s"), 86_400 if is_date else 1, 0)
    return column.cast(pl.String)


def distinct_cells(column: pl.Series) -> pl.DataFrame:
    """Each distinct cell and its count. Streaming needs far less memory than `value_counts`."""
    return column.to_frame("cell").lazy().group_by("cell").len().sort("cell").collect(engine="streaming")


def recoded(column: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    if new.dtype == pl.String and old.equals(new):
        return column
    known = old.is_not_null()
    if not known.any():
        return column.cast(new.dtype)
    return column.replace_strict(old.filter(known), new.filter(known), default=None, return_dtype=new.dtype)


def _as_booleans(cells: pl.Series) -> pl.Series:
    if not cells.count():
        return cells.cast(pl.Float64)
    if len(cells) > 100:
        return cells
    truths = cells.str.to_lowercase().replace_strict(_BOOLEANS, default=None, return_dtype=pl.Boolean)
    return truths if truths.null_count() == cells.null_count() else cells


def _as_numbers_if_exact(cells: pl.Series) -> pl.Series:
    """The cells as numbers, unless one is a word or numbers would merge ids."""
    numbers, integers = as_numbers(cells), cells.str.strip_suffix(".0").cast(pl.Int64, strict=False)
    if numbers.null_count() > cells.null_count():
        return cells
    if not cells.str.contains(r"^[+-]?[0-9]+(\.0)?$").all():
        return numbers
    exact = integers.null_count() == cells.null_count() and not cells.str.contains(LABEL_LIKE).any()
    return integers if exact else cells


def _why_text(name: str, column: pl.Series) -> str | None:
    if column.dtype != pl.String or holds_text(column):
        return None
    strays = as_numbers(column).is_null() & column.is_not_null()
    if not strays.any():
        return f"`{name}` keeps its digits as written, as numbers would lose some of them."
    rows = (strays.arg_true() + 1).to_list()
    cure = "If these mean missing, list them in `missing`."
    if column.str.ends_with(IN_DOUBT).any():
        cure = f"Those marked{IN_DOUBT} could be read two ways. Correct them, or set `decimal` or `percent`."
    elif are_brackets(column):
        cure = "As a covariate, it is taken for categories."
    elif (column == "-").any():
        cure += " If `-` means zero, recode it in `derived`."
    return (
        f"`{name}` holds numbers, but has {examples(column.filter(strays))} in {counted(len(rows), 'row')} "
        f"({listing(rows)}). {cure}"
    )
