"""R's `.rds` and `.rda` files.

The file is only parsed into a tree. Functions, promises and environments in it are passed over, and nothing
is ever run.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.files.archives import choose_table, r_content
from hicks.tables.files.dates import dates_from, durations_from
from hicks.tables.files.encoding import decoded
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import DamagedError, Raw, enforce_shape, labelled
from schemas.datasets import ReadOptions, Variable
from schemas.errors import InputError

_UNITS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)


def read_r(path: Path, options: ReadOptions, scratch: Path) -> Raw:
    content = r_content(path, scratch)
    try:
        parsed = parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    except (AssertionError, IndexError, ValueError) as error:
        raise DamagedError from error
    tree = _Tree(options.encoding or parsed.extra.encoding or "utf-8")
    tables = dict(tree.tables(parsed.object, ""))
    if not tables:
        raise InputError("The R file holds no data frame. Save one with `saveRDS(as.data.frame(x), file)`.")
    name, notes = choose_table("R file", list(tables), options)
    raw = Raw([], [], [format_note("Read as R data."), *notes])
    row_names = tree.attributes(tables[name]).get("row.names")
    if row_names is not None and row_names.info.type == RObjectType.STR:
        raw.names.append("")
        raw.columns.append(tree.vector(row_names))
    for heading, column, variable in tree.columns(tables[name], ""):
        enforce_shape(len(column), len(raw.columns) + 1)
        raw.names.append(heading)
        raw.columns.append(column)
        raw.variables[heading] = variable
    if len({len(column) for column in raw.columns if column.dtype != pl.Binary}) > 1:
        raise DamagedError
    return raw


class _Tree:
    """Reads tables from a parsed file, whose unmarked text is in this encoding."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def tables(self, node: RObject, name: str) -> Iterator[tuple[str, RObject]]:
        """Each data frame or matrix, among the saved objects or in lists of them, by name."""
        is_matrix = node.info.type in _VECTORS and len(self.attribute(node, "dim")) == 2
        if is_matrix or self._is_frame(node):
            yield name, node
        elif node.info.type == RObjectType.LIST:
            for key, item in self._pairs(node):
                yield from self.tables(item, key)
        elif node.info.type == RObjectType.VEC and not self.attribute(node, "class"):
            keys = self.attribute(node, "names")
            for number, item in enumerate(node.value):
                key = keys[number] if keys and keys[number] else str(number + 1)
                yield from self.tables(item, f"{name}${key}" if name else key)

    def columns(self, node: RObject, name: str) -> Iterator[tuple[str, pl.Series, Variable]]:
        """The columns of a table. One that is itself a table, as the index of a `dfidx` is, gives its own."""
        if self._is_frame(node):
            for key, item in zip(self.attribute(node, "names"), node.value, strict=False):
                yield from self.columns(item, key or "")
        elif node.info.type not in _VECTORS:
            yield name, pl.Series(dtype=pl.Binary), Variable()
        elif len(shape := self.attribute(node, "dim")) == 2:
            (height, width), cells = map(int, shape), self.vector(node)
            enforce_shape(height, width)
            margins = self.attributes(node).get("dimnames")
            keys = self.vector(margins.value[1]).to_list() if margins and margins.value[1].value else []
            for j in range(width):
                key = keys[j] if keys else str(j + 1)
                heading = name if name and width == 1 else f"{name}.{key}" if name else key
                yield heading, cells.slice(j * height, height), Variable()
        else:
            yield name, *self._column(node)

    def _column(self, node: RObject) -> tuple[pl.Series, Variable]:
        cells, classes = self.vector(node), self.attribute(node, "class")
        label = str(next(iter(self.attribute(node, "label")), None) or "")
        if "factor" in classes:
            levels = self.attribute(node, "levels")
            cells = pl.Series(levels, dtype=pl.String).gather(cells.cast(pl.Int64) - 1)
            names = [level.strip() for level in levels if level is not None]
            return cells, labelled(label, {}).model_copy(update={"levels": names})
        if "integer64" in classes:
            cells = pl.Series(np.asarray(node.value).view(np.int64))
            cells = cells.set(cells == np.iinfo(np.int64).min, None)
        elif "Date" in classes:
            cells = dates_from(cells.floor(), _UNITS["days"], 0)
        elif "POSIXct" in classes:
            cells = dates_from(_local(cells, self.attribute(node, "tzone")), 1, 0)
        elif "difftime" in classes:
            cells = durations_from(cells, _UNITS[self.attribute(node, "units")[0]])
        elif declared := self.attribute(node, "na_values"):
            cells = cells.set(as_labels(cells).is_in(as_labels(pl.Series(declared)).to_list()), None)
        if bounds := self.attribute(node, "na_range"):
            cells = cells.set(cells.is_between(*bounds).fill_null(False), None)
        labels = {}
        if (codes := self.attributes(node).get("labels")) and codes.info.type in _VECTORS:
            pairs = zip(as_labels(self.vector(codes)), self.attribute(codes, "names"), strict=False)
            labels = {code: text for code, text in pairs if code is not None}
        return cells, labelled(label, labels)

    def _is_frame(self, node: RObject) -> bool:
        return node.info.type == RObjectType.VEC and "data.frame" in self.attribute(node, "class")

    def vector(self, node: RObject) -> pl.Series:
        if node.info.type == RObjectType.STR:
            return pl.Series([self._text(item) for item in node.value], dtype=pl.String)
        cells = pl.Series(np.ma.getdata(node.value), nan_to_null=True)
        return cells.set(pl.Series(np.ma.getmaskarray(node.value)), None)

    def attributes(self, node: RObject) -> dict[str, RObject]:
        return dict(self._pairs(node.attributes)) if node.attributes else {}

    def attribute(self, node: RObject, name: str) -> list:  # type: ignore[type-arg]
        """The values of an attribute, or none if it is absent or not a plain vector."""
        found = self.attributes(node).get(name)
        return self.vector(found).to_list() if found and found.info.type in _VECTORS else []

    def _pairs(self, node: RObject) -> Iterator[tuple[str, RObject]]:
        while node.info.type == RObjectType.LIST:
            if node.tag is not None:
                symbol = node.tag.referenced_object or node.tag
                yield self._text(symbol.value) or "", node.value[0]
            node = node.value[1]

    def _text(self, node: RObject) -> str | None:
        if node.value is None:
            return None
        is_utf8, is_latin = node.info.gp & CharFlags.UTF8, node.info.gp & CharFlags.LATIN1
        return decoded(node.value, "utf-8" if is_utf8 else "cp1252" if is_latin else self.encoding)


def _local(seconds: pl.Series, zones: list[str]) -> pl.Series:
    """Seconds since 1970 as the clocks of the column's time zone count them. Without one, they are UTC."""
    if zones and zones[0]:
        with suppress(pl.exceptions.ComputeError):
            possible = seconds.set((seconds.abs() > 1e11).fill_null(False), None)
            utc = (as_numbers(possible) * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))
            shown = utc.dt.convert_time_zone(zones[0]).dt.replace_time_zone(None)
            return (shown.dt.epoch("ms") / 1000).fill_null(seconds)
    return seconds
