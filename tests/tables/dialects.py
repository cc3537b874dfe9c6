"""One table, saved in the many ways that people's programs save it."""

import gzip
import io
import json
import lzma
import zipfile
from dataclasses import dataclass

import polars as pl
import pyreadstat
import xlsxwriter
import xlwt

from tests.tables import writers


@dataclass(frozen=True)
class Text:
    delimiter: str = ","
    decimal: str = "."
    thousands: str = ""
    currency: str = "{}"
    encoding: str = "utf-8"
    newline: str = "\n"
    missing: str = ""
    padding: str = ""
    quote_text: bool = False
    sep_line: bool = False
    title: bool = False
    empty_rows: bool = False
    empty_column: bool = False
    row_names: bool = False
    footer: bool = False
    archive: str | None = None

    def __call__(self, frame, path):
        rows = [[self._cell(value) for value in row] for row in [frame.columns, *frame.rows()]]
        if self.row_names:
            rows = [[f'"{number or ""}"', *row] for number, row in enumerate(rows)]
            rows[0] = rows[0][self.delimiter == " " :]
        lines = [self.delimiter.join(row + [""] * self.empty_column) for row in rows]
        blank = self.delimiter * (len(rows[-1]) - 1 + self.empty_column)
        if self.empty_rows:
            lines = [*lines[:2], "", *lines[2:], blank, blank]
        if self.title:
            lines = [self._cell("Survey of households, wave 2") + blank, "", *lines]
        if self.footer:
            lines += ["", self._cell("Source: own survey")]
        if self.sep_line:
            lines.insert(0, f"sep={self.delimiter}")
        content = (self.newline.join(lines) + self.newline).encode(self.encoding)
        path.write_bytes(packed(content, self.archive))

    def _cell(self, value):
        if value is None:
            return self.missing
        text = str(value)
        if isinstance(value, float):
            text = f"{value:,}".translate({44: self.thousands, 46: self.decimal})
            text = self.currency.format(text)
        if any(sign in text for sign in (self.delimiter, '"', "\n")) or (self.quote_text and text is value):
            return self.padding + '"' + text.replace('"', '""') + '"'
        return self.padding + text + self.padding


def packed(content, archive):
    if archive != "zip":
        return gzip.compress(content) if archive else content
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("__MACOSX/._table", b"\0")
        file.writestr("export/table", content)
    return buffer.getvalue()


def xlsx(frame, path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Read me").write(0, 0, "The data are on the next sheet.")
        sheet = book.add_worksheet("Data")
        sheet.write(1, 1, "Survey of households")
        for number, row in enumerate([frame.columns, *frame.rows()]):
            sheet.write_row(3 + number, 1, row)


def xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([frame.columns, *frame.rows()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(str(path))


def json_rows(frame, path):
    path.write_text(json.dumps(frame.to_dicts()))


def _widened(frame):
    return frame.with_columns(pl.selectors.integer().cast(pl.Float64))


SAVERS = {
    "plain": Text(),
    "excel_utf8": Text(encoding="utf-8-sig", newline="\r\n", title=True, empty_rows=True, empty_column=True),
    "excel_german": Text(";", ",", ".", "{} €", "cp1252", "\r\n", "#NV", sep_line=True),
    "excel_unicode": Text("\t", encoding="utf-16", newline="\r\n", missing="#N/A", footer=True),
    "excel_currency": Text(thousands=",", currency="${}"),
    "french": Text(";", ",", "\u202f"),
    "old_mac": Text(newline="\r", archive="zip"),
    "r_csv": Text(missing="NA", quote_text=True, row_names=True, archive="gzip"),
    "r_table": Text(" ", missing="NA", quote_text=True, row_names=True),
    "by_hand": Text(padding=" ", missing="."),
    "xlsx": xlsx,
    "xls": xls,
    "parquet": lambda frame, path: frame.write_parquet(path),
    "stata": lambda frame, path: pyreadstat.write_dta(_widened(frame), path),
    "spss": lambda frame, path: pyreadstat.write_sav(_widened(frame), path),
    "sas": lambda frame, path: writers.sas7bdat(_widened(frame), path),
    "sas_transport": lambda frame, path: pyreadstat.write_xport(_widened(frame), path),
    "rds": lambda frame, path: path.write_bytes(gzip.compress(writers.rds(writers.r_frame(frame)))),
    "rda": lambda frame, path: path.write_bytes(lzma.compress(writers.rda(survey=writers.r_frame(frame)))),
    "json": json_rows,
    "json_lines": lambda frame, path: frame.write_ndjson(path),
}
