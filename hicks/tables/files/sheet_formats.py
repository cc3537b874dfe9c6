"""What a sheet of an xlsx workbook shows that its values do not: hidden rows, and zeros before a number."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row\b[^>]*\bhidden=[\"'](?:1|true)[^>]*>")
_STYLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]+)"[^>]*? s="([0-9]+)"')


@dataclass
class SheetFormats:
    """Rows and columns count from 0, at the sheet's cell A1."""

    hidden_rows: list[int] = field(default_factory=list)
    padded: dict[int, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    """By column and then row, the digits that a format such as `00000` shows."""


def sheet_formats(path: Path, sheet: str) -> SheetFormats:
    """The formats of one sheet. A workbook that is not xlsx has none that can be read."""
    formats = SheetFormats()
    if not zipfile.is_zipfile(path):
        return formats
    with zipfile.ZipFile(path) as book:
        if (part := _part_of(book, sheet)) not in book.namelist():
            return formats
        digits = _padding_styles(book)
        for piece in _whole_tags(book, part):
            for tag in _HIDDEN_ROW.findall(piece) if b"hidden" in piece else ():
                formats.hidden_rows += [int(row) - 1 for row in re.findall(rb'\br="([0-9]+)"', tag)]
            for letters, row, style in _STYLED_CELL.findall(piece) if digits else ():
                if int(style) in digits:
                    formats.padded[_column_number(letters)][int(row) - 1] = digits[int(style)]
    return formats


def _elements(book: zipfile.ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(book.read(part)).findall(path) if part in book.namelist() else []


def _part_of(book: zipfile.ZipFile, sheet: str) -> str:
    links = _elements(book, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for element in _elements(book, "xl/workbook.xml", "{*}sheets/{*}sheet"):
        if element.get("name") == sheet:
            link = next((value for key, value in element.items() if key.endswith("}id")), None)
            return posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/")
    return ""


def _padding_styles(book: zipfile.ZipFile) -> dict[int, int]:
    """The number of digits that each style pads to, for those that do."""
    codes = {
        element.get("numFmtId"): element.get("formatCode", "")
        for element in _elements(book, "xl/styles.xml", "{*}numFmts/{*}numFmt")
    }
    styles = [
        codes.get(xf.get("numFmtId"), "") for xf in _elements(book, "xl/styles.xml", "{*}cellXfs/{*}xf")
    ]
    return {number: len(code) for number, code in enumerate(styles) if re.fullmatch("0{2,30}", code)}


def _whole_tags(book: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The part in pieces that cut no tag. Searching these is many times faster than parsing every cell."""
    rest = b""
    with book.open(part) as stream:
        while chunk := stream.read(2**22):
            whole, end, rest = (rest + chunk).rpartition(b">")
            yield whole + end


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
