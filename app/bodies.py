"""Bounds on request bodies: the size of uploads, and the size and nesting of JSON."""

from asyncio import Semaphore
from contextlib import nullcontext

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from schemas.documents import read_document
from schemas.errors import TooLargeError
from schemas.limits import enforce

LONG_BYTES = 2**18


class BoundedBodies:
    def __init__(self, app: ASGIApp) -> None:
        self.app, self._long_bodies = app, Semaphore(2)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self.app(scope, receive, send)
        if scope["path"].rstrip("/").endswith("/v1/datasets"):
            bounded = _bounded(scope, receive, "max_upload_bytes", "Compress the file or drop unused columns")
            return await self.app(scope, bounded, send)
        length = Headers(scope=scope).get("content-length")
        is_chunked = "transfer-encoding" in Headers(scope=scope)
        # Parsed JSON takes many times its size, and is held while its request waits for a helper.
        async with self._long_bodies if is_chunked or int(length or 0) > LONG_BYTES else nullcontext():
            return await self._with_json(scope, receive, send)

    async def _with_json(self, scope: Scope, receive: Receive, send: Send) -> None:
        bounded = _bounded(
            scope, receive, "max_json_bytes", "Upload data to /v1/datasets, not inside a request"
        )
        body = await Request(scope, bounded).body()
        if body:
            read_document(body)
            # curl labels `-d` as a form. The check on Origin, not the label, is what keeps web pages out.
            MutableHeaders(scope=scope)["content-type"] = "application/json"
        pending: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return pending.pop() if pending else await receive()

        return await self.app(scope, replay, send)


def _bounded(scope: Scope, receive: Receive, limit: str, cure: str) -> Receive:
    """Refuses a body by its declared length before reading any, and by its real length as it arrives."""
    declared, received = int(Headers(scope=scope).get("content-length") or 0), 0

    async def counting() -> Message:
        nonlocal received
        enforce(limit, declared, "bytes", cure, error=TooLargeError)
        message = await receive()
        received += len(message.get("body", b""))
        enforce(limit, received, "bytes", cure, error=TooLargeError)
        return message

    return counting
