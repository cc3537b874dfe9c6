"""Getting a result for a GET: from the store, or by asking the workers for it and waiting."""

import asyncio
import re
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from anyio import to_thread
from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from app.access import Access
from app.heavy import accepting
from app.responses import JSON, own_address
from hicks.inference.draw_map import DOCUMENT
from hicks.service import paging
from hicks.service.cache import Cache
from hicks.service.exports import EXPORTS
from hicks.service.kinds.view import compute
from hicks.service.paging import Table
from hicks.store import blobs, views
from hicks.store.jobs import Record
from hicks.store.views import View
from schemas.service import Pending

ASK_SECONDS = 1.0
"""How often a waiting request says that it still wants its view."""
WAITED_SECONDS, UNATTENDED_SECONDS = 4.0, 3600.0
"""How long a view stays wanted after that, and after a 202."""

ALSO_PENDING: dict[int | str, dict[str, Any]] = {
    202: {"model": Pending, "description": "Under `Prefer: respond-async`: not ready yet, so ask again"}
}

_made_here: Cache[list[bytes]] = Cache(96 * 2**20, lambda chunks: sum(map(len, chunks)))
_being_made: dict[Hashable, asyncio.Future[list[bytes]]] = {}


class NotReadyError(Exception):
    def __init__(self, pending: Pending) -> None:
        self.pending = pending


async def answer_later(request: Request, error: Exception) -> Response:
    assert isinstance(error, NotReadyError)
    headers = {"Location": own_address(request), "Retry-After": "1", "Preference-Applied": "respond-async"}
    return Response(error.pending.model_dump_json(), 202, headers, JSON)


async def stored_table(caller: Access, record: Record, name: str) -> Table:
    """A table that the job itself stored."""
    blob = record.result(name)
    if _made_here.peek(blob) is None and (found := await paging.stored(caller.store, blob)):
        return found
    chunks = await _in_helper(blob, partial(paging.converted, caller.store, record, name))
    return Table.in_memory(caller.store, chunks)


async def table(caller: Access, records: Sequence[Record], name: str, options: dict[str, Any]) -> Table:
    """A table that follows from these jobs' results."""
    found = await _view(caller, View.of(records, name, options))
    if isinstance(found, Record):
        return await stored_table(caller, found, DOCUMENT)
    return Table.in_memory(caller.store, found)


async def export(caller: Access, record: Record, name: str) -> bytes:
    """The job's `report` or `workbook`."""
    found = await _view(caller, View.of([record], name, {}))
    if isinstance(found, Record):
        return await to_thread.run_sync(blobs.read, caller.store, found.result(EXPORTS[name]))
    return b"".join(found)


async def _view(caller: Access, view: View) -> Record | list[bytes]:
    """The finished view; or its chunks, if the workers could not make it."""
    patience = _patience(caller.request)
    wanted = WAITED_SECONDS if patience is None else UNATTENDED_SECONDS
    started, asked_at = time.monotonic(), None
    while True:
        record = await views.look(caller.store, view)
        status = record.fields["status"] if record else None
        if record and status == "succeeded":
            return record
        if record and status == "failed" and asked_at is not None:
            raise views.failure(record)
        if asked_at is None or time.monotonic() > asked_at + ASK_SECONDS or status in (None, "cancelled"):
            outcome = await to_thread.run_sync(views.ask, caller.store, view, wanted)
            if outcome == "unable":
                return await _in_helper(view.id, partial(compute, caller.store, view))
            asked_at = time.monotonic()
            if outcome == "stale":
                records = [await caller.poll(id) for id in view.question.jobs]
                view, asked_at = View.of(records, view.question.name, view.question.options), None
            continue
        waited = time.monotonic() - started
        if record and patience is not None and waited >= patience:
            progress = record.round.progress(float(record.fields["fraction"]))
            raise NotReadyError(Pending.model_validate({"status": status, "progress": progress}))
        if await caller.request.is_disconnected():
            raise ClientDisconnect
        await asyncio.sleep(min(0.01 + waited / 20, 0.25))


def _patience(request: Request) -> float | None:
    """The seconds after which the client prefers a 202 (RFC 7240), or None if it waits for the result."""
    prefer = ",".join(request.headers.getlist("prefer")).lower()
    if "respond-async" not in prefer:
        return None
    wait = re.search(r"\bwait\s*=\s*(\d{1,6})", prefer)
    return float(wait[1]) if wait else 0.0


async def _in_helper(key: Hashable, make: Callable[[], list[bytes]]) -> list[bytes]:
    """Make chunks that the store does not hold, once for all who ask, and keep them in memory."""

    async def make_and_keep() -> list[bytes]:
        try:
            return _made_here.keep(key, await accepting(make))
        finally:
            del _being_made[key]

    if (known := _made_here.peek(key)) is not None:
        return known
    if key not in _being_made:
        _being_made[key] = asyncio.ensure_future(make_and_keep())
    return await asyncio.shield(_being_made[key])
