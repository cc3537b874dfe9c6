"""A job's tables as one xlsx file."""

import io
import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import xlsxwriter

from hicks.engine.estimation import Model
from hicks.report.origin import Derived, Origin
from schemas.errors import clipped
from schemas.findings import ranked
from schemas.jobs import Job

MOST_CHARACTERS = 32_000
"""Excel holds a little more in one cell."""
WIDEST = 100


def workbook(model: Model, job: Job, origin: Origin, tables: Derived) -> bytes:
    """The findings, a sheet for each table, and last where they came from. Numbers are not rounded."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": origin.finished_at.replace(tzinfo=None)})
        sheets = _Sheets(book)
        sheets.add("findings", ["severity", "code", "message", "tables"], _findings(tables))
        for name, table in tables.items():
            if not isinstance(table, str) and table.rows:
                columns = list(dict.fromkeys(column for row in table.rows for column in row))
                sheets.add(name, columns, [[row.get(column) for column in columns] for row in table.rows])
        sheets.add("about", ["fact", "value"], _about(model, job, origin, tables))
    return file.getvalue()


def _findings(tables: Derived) -> list[Sequence[Any]]:
    """Each finding once, the gravest first, with the tables that it bears on."""
    found, places = [], defaultdict(list)
    for name, table in tables.items():
        for finding in [] if isinstance(table, str) else table.findings:
            found.append(finding)
            places[finding.message].append(name)
    rows: list[Sequence[Any]] = [
        (f.severity, f.code, f.message, ", ".join(places[f.message])) for f in ranked(found)
    ]
    return rows or [(None, None, "There are no findings.", None)]


def _about(model: Model, job: Job, origin: Origin, tables: Derived) -> list[Sequence[Any]]:
    facts = [("Name", job.name or origin.title(job.family)), ("Model", model.problem.description)]
    facts += origin.record(model, job.request.get("seed"))
    for name, table in tables.items():
        if isinstance(table, str) or not table.rows:
            facts.append((f"No sheet for {name}", table if isinstance(table, str) else "It has no rows."))
    request = json.dumps(job.request, ensure_ascii=False)
    parts = range(0, len(request), MOST_CHARACTERS)
    return [*facts, *(("Request", request[start : start + MOST_CHARACTERS]) for start in parts)]


class _Sheets:
    def __init__(self, book: Any) -> None:
        self._book = book
        # The prefix keeps text as text even when somebody edits its cell.
        self._heading = book.add_format({"bold": True, "bottom": 1, "quote_prefix": True})
        self._text = book.add_format({"quote_prefix": True, "text_wrap": True, "valign": "top"})

    def add(self, name: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(columns) - 1)
        for j, column in enumerate(columns):
            texts = [column, *(row[j] for row in rows[:200] if isinstance(row[j], str))]
            sheet.set_column(j, j, min(WIDEST, max(12, 3 + max(map(len, texts)))))
            _write_text(sheet, 0, j, column, self._heading)
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row):
                if isinstance(value, bool):
                    sheet.write_boolean(i, j, value)
                elif isinstance(value, int | float):
                    sheet.write_number(i, j, value)
                elif value is not None:
                    _write_text(sheet, i, j, str(value), self._text)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    text = clipped(text, MOST_CHARACTERS)
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and not escape it. In pieces it does.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
