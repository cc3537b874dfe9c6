"""Formats whose columns are already typed: Parquet, Stata, SPSS and SAS."""

import mmap
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from hicks.tables.cells import as_labels
from hicks.tables.files.archives import choose_table
from hicks.tables.files.dates import dates_from, durations_from
from hicks.tables.files.encoding import decoded
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, column_of, enforce_shape, labelled
from schemas.datasets import ReadOptions
from schemas.findings import Finding
from schemas.limits import limits

DAY = 86_400
_1960, _1582 = -315_619_200, -12_219_379_200
"""Where Stata's and SAS's calendars start, and where SPSS's does, in seconds since 1970."""

_SAS_TIMES: dict[str, tuple[float, int | None]] = {
    r"DATETIME|DATEAMPM|MDYAMPM|[EB]8601D[TNZ]|IS8601D[TNZ]|NLDATM|DT[A-Z]": (1, _1960),
    r"DATE|DDMMYY|MMDDYY|YYMM|YYMON|MMYY|MONYY|YYQ|WEEKDAT|WORDDAT|[EB]8601DA|IS8601DA|NLDATE": (DAY, _1960),
    r"TIME|HHMM|MMSS|TOD|HOUR|[EB]8601TM|IS8601TM": (1, None),
}
_TIMES: dict[str, dict[str, tuple[float, int | None]]] = {
    "Stata": {
        r"%-?t[cC][Hh][HhMmSs:.aApP_]*$": (0.001, None),
        r"%-?t[cC]": (0.001, _1960),
        r"%-?t?d": (DAY, _1960),
    },
    "SPSS": {r"[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS": (1, _1582), r"[DM]?TIME": (1, None)},
    "SAS": _SAS_TIMES,
}
"""By program and display format: the seconds in a unit, and the origin, which a duration lacks."""


def read_parquet(path: Path) -> Raw:
    scan = pl.scan_parquet(path, glob=False)
    enforce_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    frame = scan.collect()
    return Raw(frame.columns, frame.get_columns(), [format_note("Read as Parquet.")])


def read_labelled(path: Path, kind: str, options: ReadOptions, scratch: Path) -> Raw:
    """A Stata, SPSS or SAS file, with its labels. Values that it declares missing are missing."""
    import pyreadstat

    read = {
        "Stata": pyreadstat.read_dta,
        "SPSS": pyreadstat.read_sav,
        "SPSS portable": pyreadstat.read_por,
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
    }[kind]
    raw = Raw([], [], [format_note(f"Read as {kind}.")])
    if kind == "SAS transport":
        path, notes = _transport_member(path, options, scratch)
        raw.notes += notes
    text: Callable[[str], str] = str
    try:
        values, about = _values(read, path, options.encoding)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        is_about_text = isinstance(error, UnicodeError) or "encoding" in str(error)
        if not is_about_text or kind == "SPSS portable":
            raise
        # Latin-1 takes any byte, so that each cell can be decoded by itself.
        (values, about), text = _values(read, path, "LATIN1"), lambda cell: decoded(cell.encode("latin-1"))
        raw.notes.append(format_note("Text that is not UTF-8 was read as Windows-1252; see `encoding`."))
    for name in list(values):
        cells = values.pop(name)
        cells = cells if isinstance(cells, list) else cells.tolist()
        storage = about.readstat_variable_types[name]
        column = column_of([cell and text(cell) for cell in cells] if storage == "string" else cells)
        if storage == "float" and column.dtype == pl.Float64:
            column = column.cast(pl.Float32)
        # The labels of Stata's `.a` to `.z` have letters for codes, and those cells are missing.
        labels = {
            as_labels(column_of([code]))[0]: text(str(label))
            for code, label in about.variable_value_labels.get(name, {}).items()
            if isinstance(code, str) == (storage == "string")
        }
        if storage != "string":
            column = _timed(column, kind.split()[0], about.original_variable_types.get(name) or "")
        raw.names.append(text(name))
        raw.columns.append(column)
        raw.variables[text(name)] = labelled(text(about.column_names_to_labels.get(name) or ""), labels)
    return raw


def _values(read: Callable[..., Any], path: Path, encoding: str | None) -> tuple[dict[str, Any], Any]:
    settings = {"output_format": "dict", "disable_datetime_conversion": True}
    settings |= {"encoding": encoding} if encoding and read.__name__ != "read_por" else {}
    _, about = read(path, metadataonly=True, **settings)
    enforce_shape(about.number_rows or 0, about.number_columns)
    values, about = read(
        path, **settings, **({} if about.number_rows else {"row_limit": limits().max_rows + 1})
    )
    return values, about


def _timed(column: pl.Series, program: str, display: str) -> pl.Series:
    """The column as dates or durations, if its display format says that it holds them."""
    for pattern, (unit, origin) in _TIMES[program].items():
        if re.match(pattern, display if program == "Stata" else display.upper()):
            return durations_from(column, unit) if origin is None else dates_from(column, unit, origin)
    return column


def _transport_member(path: Path, options: ReadOptions, scratch: Path) -> tuple[Path, list[Finding]]:
    """One table of a SAS transport file, as a file of its own. The reader would run one into the next.

    The file is a run of 80-byte records. A table's name is in the third of its own, from the ninth byte.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        headers = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD", content)
        widths = {h.start(): 8 if h[1] == b"ER" else 32 for h in headers if h.start() % 80 == 0}
        starts = list(widths)
        names = [decoded(content[start + 168 : start + 168 + widths[start]]).strip() for start in starts]
        if not names:
            return path, []
        name, notes = choose_table("SAS transport file", names, options)
        if len(names) > 1:
            number, path = names.index(name), scratch / "member"
            end = [*starts[1:], len(content)][number]
            path.write_bytes(content[: starts[0]] + content[starts[number] : end])
    return path, notes
