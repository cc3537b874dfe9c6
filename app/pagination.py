"""Pages of the tables that may be large: stored results, draws and datasets. A long answer is streamed."""

import asyncio
import codecs
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from tempfile import NamedTemporaryFile
from typing import IO, Any

import polars as pl
from anyio import to_thread
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import from_json, to_json

from app import responses
from app.heavy import accepting
from app.responses import CSV, JSON
from hicks.engine import draws
from hicks.service.frames import Frame
from hicks.service.paging import RowNumbers, Table
from hicks.tables.export import frame_of, to_csv
from schemas.queries import Filters, Page, TableQuery
from schemas.results import WithFindings

FILES = {
    "parquet": (draws.to_parquet, "application/vnd.apache.parquet", "parquet"),
    "netcdf": (draws.to_netcdf, "application/x-netcdf", "nc"),
}

ROWS_AT_ONCE, ROWS_PER_READ = 2048, 256
"""The rows that a request holds in memory, and those that it decodes before others get a turn."""
MOST_BYTES_AT_ONCE = 2**20


async def of_table(request: Request, table: Table, query: TableQuery, name: str) -> Response:
    """Answer with a page of those of a stored table's rows that pass the query's filters."""
    filters = query.model_dump(include=set(Filters.model_fields), exclude_defaults=True)
    matching = await table.matching(filters if isinstance(query, Filters) else {})
    numbers = matching[responses.window(query)]
    paging = responses.paging(responses.next_address(request, query), query, len(matching))
    headers = responses.table_headers(paging, table.head.findings)
    if query.format == "csv":
        pieces, media_type = _as_csv(table, numbers), CSV
        headers |= responses.download(f"{name}.csv")
    else:
        pieces, media_type = _as_json(table, numbers, paging), JSON
    tag = responses.tag_of(f"{table.head.digest} {responses.own_address(request)}".encode())
    if unchanged := responses.unchanged(request, tag, headers):
        return unchanged
    headers |= responses.tagged(tag)
    if len(numbers) <= ROWS_AT_ONCE:
        return Response(b"".join([piece async for piece in pieces]), headers=headers, media_type=media_type)
    body = () if request.scope.get("is_head") else pieces
    return StreamingResponse(body, headers=headers, media_type=media_type)


async def _batches(table: Table, numbers: RowNumbers) -> AsyncIterator[list[bytes]]:
    for start in range(0, len(numbers), ROWS_AT_ONCE):
        batch = numbers[start : start + ROWS_AT_ONCE]
        rows = await table.rows(batch[:ROWS_PER_READ])
        while len(rows) < len(batch):
            await asyncio.sleep(0)
            rows += await table.rows(batch[len(rows) : len(rows) + ROWS_PER_READ])
        yield rows


async def _as_json(table: Table, numbers: RowNumbers, paging: Mapping[str, Any]) -> AsyncIterator[bytes]:
    before, after = table.head.frame(**paging)
    yield before
    comma = b""
    async for rows in _batches(table, numbers):
        yield comma + b",".join(rows)
        comma = b","
    yield after


async def _as_csv(table: Table, numbers: RowNumbers) -> AsyncIterator[bytes]:
    columns = table.head.columns
    heading = to_csv(frame_of([], columns)).removeprefix(codecs.BOM_UTF8)

    def lines(rows: Sequence[bytes]) -> bytes:
        filled = [dict.fromkeys(columns) | from_json(row) for row in rows]
        return to_csv(frame_of(filled)).removeprefix(codecs.BOM_UTF8).removeprefix(heading)

    yield heading if table.head.is_ascii else codecs.BOM_UTF8 + heading
    async for rows in _batches(table, numbers):
        yield await to_thread.run_sync(lines, rows)


@dataclass(frozen=True)
class _Spilled:
    """A long body, which a helper leaves in a file. It arrives as that file, open."""

    path: str

    def __reduce__(self) -> tuple[Any, ...]:
        return open, (self.path, "rb")


async def of_frame(
    request: Request, load: Callable[[], Frame], page: Page, format: str, name: str
) -> Response:
    """Answer with a page of a table that must be loaded whole, which a helper does."""
    following = responses.next_address(request, page)
    body, tag, headers, media_type = await accepting(_written, load, page, following, format, name)
    if unchanged := responses.unchanged(request, tag, headers):
        return unchanged
    if isinstance(body, bytes):
        return Response(body, headers=headers | responses.tagged(tag), media_type=media_type)
    return StreamingResponse(_read(body), headers=headers | responses.tagged(tag), media_type=media_type)


def _read(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(MOST_BYTES_AT_ONCE // 4):
            yield piece


def _written(
    load: Callable[[], Frame], page: Page, following: str, format: str, name: str
) -> tuple[Any, str, dict[str, str], str]:
    """The body, its tag, the headers and the media type."""
    frame = load()
    rows: pl.DataFrame = frame.rows[responses.window(page)]
    paging, found = (
        responses.paging(following, page, frame.rows.height),
        WithFindings(findings=frame.findings),
    )
    headers = responses.table_headers(paging, found.findings)
    if format == "json":
        rest = to_json({**found.model_dump(), **paging})
        body, media_type = b'{"rows":' + rows.write_json().encode() + b"," + rest[1:], JSON
    else:
        write, media_type, extension = FILES.get(format, (to_csv, CSV, "csv"))
        body = write(rows)
        headers |= responses.download(f"{name}.{extension}")
    tag = responses.tag_of(body)
    if len(body) <= MOST_BYTES_AT_ONCE:
        return body, tag, headers, media_type
    with NamedTemporaryFile(delete=False) as file:
        file.write(body)
    return _Spilled(file.name), tag, headers | {"Content-Length": str(len(body))}, media_type
