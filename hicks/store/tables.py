"""How a table of results is stored, so that a page of it can be read without the rest.

Its blob has these chunks, in order:

    the head      the columns, the number of rows, and all of the document but its rows
    the indexes   for each column that can be filtered, its values and each row's number among them
    the blocks    16 rows each, as compressed lines of JSON

Format 1 stored a table as one JSON document.
"""

import hashlib
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from pydantic_core import from_json, to_json

from hicks.store.codec import decode_arrays, encode_arrays
from hicks.store.errors import check_format
from hicks.version import STORE_FORMAT
from schemas.queries import Filters
from schemas.results import WithFindings

BLOCK_ROWS = 16
_MARK = b"HKST"


class Head(WithFindings):
    format: int = STORE_FORMAT
    digest: str
    """The same for two tables only if all that they hold is."""
    total: int
    columns: list[str]
    indexed: list[str]
    is_ascii: bool
    facts: dict[str, Any]
    """The document's other fields, such as `level`."""

    @property
    def first_block(self) -> int:
        return 1 + len(self.indexed)

    @property
    def chunks(self) -> int:
        return self.first_block + -(-self.total // BLOCK_ROWS)

    def frame(self, **paging: object) -> tuple[bytes, bytes]:
        """The document's JSON before and after its rows, which go between with commas."""
        found = {"warnings": self.warnings, "findings": self.findings}
        return to_json(found)[:-1] + b',"rows":[', b"]," + to_json(paging | self.facts)[1:]


class _Version(BaseModel):
    format: int


def is_table(first_chunk: bytes) -> bool:
    return first_chunk.startswith(_MARK)


def encode(document: dict[str, Any]) -> list[bytes]:
    """The chunks of a document that has `rows`."""
    rows, found = document["rows"], WithFindings.model_validate(document)
    facts = {k: v for k, v in document.items() if k not in ("rows", "total", "next", "warnings", "findings")}
    digest, blocks, is_ascii = hashlib.blake2b(to_json([found, facts]), digest_size=16), [], True
    columns: dict[str, Any] = {}
    for start in range(0, len(rows), BLOCK_ROWS):
        for row in rows[start : start + BLOCK_ROWS]:
            columns |= row
        lines = b"\n".join(map(to_json, rows[start : start + BLOCK_ROWS]))
        digest.update(lines)
        is_ascii &= lines.isascii()
        blocks.append(zlib.compress(lines, 1))
    indexed = [name for name in Filters.model_fields if name in columns]
    head = Head(
        findings=found.findings,
        digest=digest.hexdigest(),
        total=len(rows),
        columns=list(columns),
        indexed=indexed,
        is_ascii=is_ascii,
        facts=facts,
    )
    indexes = [_encode_index([row.get(name) for row in rows]) for name in indexed]
    return [_MARK + head.model_dump_json().encode(), *indexes, *blocks]


def _encode_index(cells: Sequence[object]) -> bytes:
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault("" if cell is None else str(cell), len(numbers)) for cell in cells]
    values = np.frombuffer(to_json(list(numbers)), np.uint8)
    arrays = {"values": values, "codes": np.array(codes, np.min_scalar_type(len(numbers)))}
    return zlib.compress(encode_arrays(arrays), 1)


def decode_head(chunk: bytes) -> Head:
    text = chunk.removeprefix(_MARK)
    check_format(_Version.model_validate_json(text).format, "A stored table")
    return Head.model_validate_json(text)


def decode_index(chunk: bytes) -> tuple[list[str], NDArray[Any]]:
    """A column's values, with null as the empty text, and each row's number among them."""
    arrays = decode_arrays(zlib.decompress(chunk))
    return from_json(arrays["values"].tobytes()), arrays["codes"]


def decode_block(chunk: bytes) -> list[bytes]:
    """Each row's JSON."""
    return zlib.decompress(chunk).split(b"\n")


def decode(chunks: Sequence[bytes]) -> bytes:
    """The whole document, as JSON."""
    head = decode_head(chunks[0])
    before, after = head.frame(total=None, next=None)
    return before + b",".join(b",".join(decode_block(chunk)) for chunk in chunks[head.first_block :]) + after
