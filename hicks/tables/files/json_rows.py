"""JSON: a list of rows, one row a line, an object that holds such a list, an object of columns, or any of the
layouts that pandas writes."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, column_of, enforce_shape
from schemas.errors import InputError, clipped

_EXAMPLE = 'Give a list of rows, such as [{"id": 1, "price": 2.5}, ...].'


def looks_like_json(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*([{\[]|\]\s*$)|\{\s*["}])', file.read(4096)))


def read_json(path: Path) -> Raw:
    columns = _columns(_documents(path.read_text(encoding="utf-8-sig")))
    names = list(columns)
    return Raw(names, [column_of(columns.pop(name)) for name in names], [format_note("Read as JSON.")])


def _documents(text: str) -> Any:
    decoder, blank = json.JSONDecoder(object_pairs_hook=_without_repeats), re.compile(r"\s*")
    documents, place = [], len(text) - len(text.lstrip())
    try:
        while place < len(text):
            document, end = decoder.raw_decode(text, place)
            documents.append(document)
            place = blank.match(text, end).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is faulty at line {error.lineno}, column {error.colno}. {_EXAMPLE}"
        ) from None
    except RecursionError:
        raise InputError(f"The JSON is nested too deeply. {_EXAMPLE}") from None
    return documents[0] if len(documents) == 1 else documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError(f"A JSON object has `{clipped(name)}` twice. Keep one.")
    return result


def _without_pandas_layout(document: dict[str, Any]) -> Any:
    """Rows in place of pandas' layouts `columns`, `index` and `split`."""
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list) and rows and isinstance(rows[0], list):
        if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
            raise InputError(f"Each row of `data` must have one cell for each of `columns`. {_EXAMPLE}")
        return [_without_repeats(list(zip(map(str, names), row, strict=True))) for row in rows]
    if not document or not all(isinstance(value, dict) for value in document.values()):
        return document
    inner = dict.fromkeys(key for value in document.values() for key in value)
    if all(key.isdigit() for key in document) and not all(key.isdigit() for key in inner):
        return list(document.values())
    enforce_shape(len(inner), len(document))
    columns = {name: [cells.get(key) for key in inner] for name, cells in document.items()}
    return columns if all(key.isdigit() for key in inner) else {"": list(inner)} | columns


def _columns(document: Any) -> dict[str, list[Any]]:
    if isinstance(document, dict):
        document = _without_pandas_layout(document)
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        tables = [rows for rows in lists if rows and all(isinstance(row, dict) for row in rows)]
        if not tables and len(lists) == len(document) and len(set(map(len, lists))) == 1:
            return document
        document = document.get("rows", document.get("data", tables[0] if len(tables) == 1 else [document]))
    if not isinstance(document, list) or not all(isinstance(row, dict) for row in document):
        raise InputError(f"The JSON is not a table. {_EXAMPLE}")
    names = dict.fromkeys(name for row in document for name in row)
    enforce_shape(len(document), len(names))
    return {name: [row.get(name) for row in document] for name in names}
