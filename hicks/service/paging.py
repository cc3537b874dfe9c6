"""Reading some of a stored table's rows, at a cost in proportion to those rows."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from hicks.service.cache import Cache
from hicks.store import blobs, tables
from hicks.store.connection import Store
from hicks.store.jobs import Record
from hicks.store.tables import BLOCK_ROWS, Head
from schemas.errors import InputError, clipped, suggestion
from schemas.results import with_estimates

RowNumbers = range | NDArray[np.int32]

MOST_HELD_CHUNKS = 32
"""A table this small is kept whole in memory, which spares each poll a trip to the store."""
_ENTRY_BYTES = 1000


@dataclass(frozen=True)
class Table:
    store: Store
    blob: str
    head: Head
    held: Sequence[bytes]
    """The first chunk, or all of them."""

    @classmethod
    def in_memory(cls, store: Store, chunks: Sequence[bytes]) -> "Table":
        return cls(store, "", tables.decode_head(chunks[0]), chunks)

    async def _chunks(self, numbers: list[int]) -> list[bytes]:
        if len(self.held) == self.head.chunks:
            return [self.held[number] for number in numbers]
        return await blobs.fetch(self.store, self.blob, numbers)

    async def matching(self, filters: Mapping[str, Sequence[str]]) -> RowNumbers:
        """The numbers of the rows that have one of the given values in each of these columns."""
        if not filters or not self.head.total:
            return range(self.head.total)
        key = self.head.digest, repr(filters)
        if (known := _matches.peek(key)) is not None:
            return known
        for name in filters:
            if name not in self.head.indexed:
                raise InputError(f"This table has no column `{name}`. Remove that filter.", f"/{name}")
        indexes = await self._chunks([1 + self.head.indexed.index(name) for name in filters])
        return _matches.keep(key, await asyncio.to_thread(_match, filters, indexes))

    async def rows(self, numbers: RowNumbers) -> list[bytes]:
        """The JSON of each of these rows, which are in rising order."""
        if isinstance(numbers, range):
            return await self._read(numbers)
        # Rows that pass a filter may each take a block to read, and dashboards ask for the same ones again.
        digest = self.head.digest
        found = {number: _scattered.peek((digest, number)) or b"" for number in numbers.tolist()}
        missing = [number for number, row in found.items() if not row]
        for number, row in zip(missing, await self._read(missing), strict=True):
            found[number] = _scattered.keep((digest, number), row)
        return list(found.values())

    async def _read(self, wanted: Sequence[int]) -> list[bytes]:
        blocks = list(dict.fromkeys(number // BLOCK_ROWS for number in wanted))
        chunks = iter(await self._chunks([self.head.first_block + block for block in blocks]))
        rows, lines, current = [], [], -1
        for number in wanted:
            block, place = divmod(number, BLOCK_ROWS)
            if block != current:
                lines, current = tables.decode_block(next(chunks)), block
            rows.append(lines[place])
        return rows


_tables: Cache[Table] = Cache(32 * 2**20, lambda table: _ENTRY_BYTES + 4 * sum(map(len, table.held)))
_scattered: Cache[bytes] = Cache(32 * 2**20, lambda row: _ENTRY_BYTES // 3 + len(row))
_matches: Cache[NDArray[np.int32]] = Cache(32 * 2**20, lambda numbers: _ENTRY_BYTES + numbers.nbytes)


def _match(filters: Mapping[str, Sequence[str]], indexes: list[bytes]) -> NDArray[np.int32]:
    passes = []
    for (name, wanted), index in zip(filters.items(), indexes, strict=True):
        values, codes = tables.decode_index(index)
        if unknown := sorted(set(wanted) - {"", *values}):
            cure = suggestion(unknown[0], filter(None, values))
            raise InputError(f"No row has the {name} `{clipped(unknown[0])}`. {cure}", f"/{name}")
        passes.append(np.array([value in wanted for value in values])[codes])
    return np.flatnonzero(np.logical_and.reduce(passes)).astype(np.int32)


async def stored(store: Store, blob: str) -> Table | None:
    """The table in this blob, or None if the blob is one JSON document. A blob never changes."""
    if (known := _tables.peek(blob)) is not None:
        return known
    held = await blobs.fetch(store, blob, [0])
    if not tables.is_table(held[0]):
        return None
    head = tables.decode_head(held[0])
    if head.chunks <= MOST_HELD_CHUNKS:
        held += await blobs.fetch(store, blob, list(range(1, head.chunks)))
    return _tables.keep(blob, Table(store, blob, head, held))


def converted(store: Store, record: Record, name: str) -> list[bytes]:
    """The chunks of a result that was stored as one JSON document, as in format 1."""
    document = from_json(record.read(store, name))
    if name == record.document:
        document["rows"] = with_estimates(document["rows"])
    return tables.encode(document)
