"""Gives each request an id and a log line, and turns whatever it raises into a problem."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.problems import respond
from hicks.logs import log


class Tracing:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        scope["request_id"] = given if re.fullmatch(r"[A-Za-z0-9-]{1,64}", given) else secrets.token_hex(8)
        started, status = time.perf_counter(), None

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = scope["request_id"]
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "private, no-cache")
            await send(message)

        try:
            await self.app(scope, receive, send_with_headers)
        except Exception as error:
            if status is not None:
                raise
            await respond(Request(scope), error)(scope, receive, send_with_headers)
        # The route's pattern stands in for the path, which may hold a name.
        route = getattr(scope.get("route"), "path", None)
        log(
            "request",
            logging.DEBUG if route and route.startswith("/health") else logging.INFO,
            request_id=scope["request_id"],
            method="HEAD" if scope.get("is_head") else scope["method"],
            route=route,
            status=status,
            milliseconds=round(1000 * (time.perf_counter() - started), 1),
            project=scope.get("project"),
            job_id=scope.get("job_id"),
        )
        return None
