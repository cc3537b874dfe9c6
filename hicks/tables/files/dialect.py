"""How a text file separates its cells, and where its data start."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hicks.tables.files.header import NUMBER, SAMPLE_ROWS, find_header
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import enforce_shape
from schemas.datasets import ReadOptions, Variable
from schemas.errors import InputError
from schemas.findings import Finding

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference, should two fit equally well."""
LONGEST_LINE = 2**22
_SAMPLE_BYTES = 2**21

# The module's own limit would take a long cell, such as a question with its HTML, for an open quotation.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    names: list[str]
    offset: int
    """The byte at which the data start."""
    lines_above: int
    notes: list[Finding]
    variables: dict[str, Variable]


def records(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the number of lines read so far."""
    if delimiter == " ":
        lines = _spaced(lines)
    else:
        after_quote = re.compile(rf'" +(?={re.escape(delimiter)}|\s*$)')
        lines = (after_quote.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    done = 0
    try:
        for row in reader:
            done = reader.line_num
            yield done, row
    except csv.Error:
        raise UnbalancedQuoteError(done + 1) from None


def _spaced(lines: Iterable[str]) -> Iterator[str]:
    """The lines with spaces for tabs, and none at the end of a row, where they would make one more cell."""
    in_quotation = False
    for line in lines:
        in_quotation ^= line.count('"') % 2 == 1
        line = line.replace("\t", " ")
        yield line if in_quotation else line.rstrip() + "\n"


class UnbalancedQuoteError(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


def sniff(path: Path, options: ReadOptions) -> Dialect:
    count = SAMPLE_ROWS + (options.header or 0) + (options.skip or 0)
    raw_lines = _first_lines(path, count)
    lines = [line.decode().removeprefix("\ufeff") for line in raw_lines]
    delimiter = {"tab": "\t", "space": " "}.get(options.delimiter or "", options.delimiter)
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*\s*', lines[0], re.IGNORECASE)):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or max(DELIMITERS, key=lambda each: _fit(lines, each))
    if delimiter == '"':
        raise InputError("A quotation mark cannot separate cells. Set the option `delimiter`.")
    ends, rows = _sample(lines, delimiter, count)
    enforce_shape(0, max(map(len, rows), default=0))
    header = find_header(rows, options)
    start = min(header.first_data_row, len(rows))
    lines_above = ends[start - 1] if start else 0
    names = header.names
    if _has_row_names(rows[start:], len(names), delimiter, lines[lines_above:]):
        names = ["", *names]
    offset = sum(map(len, raw_lines[:lines_above])) or 3 * raw_lines[0].startswith("\ufeff".encode())
    notes = [
        format_note(f"Read as text separated by {DELIMITERS.get(delimiter, f'`{delimiter}`')}."),
        *header.notes,
    ]
    return Dialect(delimiter, names, offset, lines_above, notes, header.variables)


def _first_lines(path: Path, count: int) -> list[bytes]:
    """The lines of the first `count` rows. A quoted cell may hold any number of lines."""
    lines: list[bytes] = []
    size = quotes = rows = 0
    with path.open("rb") as file:
        for line in iter(lambda: file.readline(LONGEST_LINE), b""):
            if len(line) == LONGEST_LINE:
                enforce_shape(0, 1 + max(line.count(each.encode()) for each in ",;\t"))
                raise InputError(
                    f"Line {len(lines) + 1} is over 4 MB long. Save the file with one row a line."
                )
            lines.append(line)
            size, quotes = size + len(line), quotes + line.count(b'"')
            rows += quotes % 2 == 0
            is_enough = size > _SAMPLE_BYTES * (1 if rows > 4 else 2) and len(lines) > 2
            if rows == count or is_enough:
                break
    return lines


def _sample(lines: list[str], delimiter: str, count: int) -> tuple[list[int], list[list[str]]]:
    ends, rows = [], []
    # The sample may end inside a quotation. A true fault is reported when the whole file is read.
    with suppress(UnbalancedQuoteError):
        for end, row in islice(records(lines, delimiter), count):
            ends.append(end)
            rows.append(row)
    return ends, rows


def _fit(lines: list[str], delimiter: str) -> float:
    """Score a delimiter. It does well when rows have the same number of cells, one of them could be the
    names, and no cell holds what looks like another delimiter."""
    rows = [row for row in _sample(lines, delimiter, 60)[1] if any(row)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.5 if delimiter == "," else 0.0
    cells = [cell for row in rows for cell in row[:50]]
    # A comma inside a cell is far more common than a semicolon or a tab.
    doubt = sum(
        1.0
        if re.search(r'[;\t|]|",|,"|,$', cell)
        else 0.5 * ("," in cell and not NUMBER.fullmatch(cell.strip()))
        for cell in cells
    )
    width, count = widths.most_common(1)[0]
    has_names = any(
        len(row) >= max(width - 1, 2) and not any(re.match(r"\W*[0-9]", cell) for cell in row)
        for row in rows[:10]
    )
    return count / len(rows) + 0.5 * has_names - doubt / len(cells) + (0.5 if delimiter == " " else 0.7)


def _has_row_names(rows: list[list[str]], width: int, delimiter: str, lines: list[str]) -> bool:
    """Whether the first column holds row names.

    R's `write.table` gives the column of row names no heading, so that the names fall one short.
    """
    rows = [row for row in rows[: SAMPLE_ROWS // 2] if any(row[1:])]
    return (
        all(len(row) == width + 1 for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and (delimiter != "," or lines[0].startswith('"'))
    )
