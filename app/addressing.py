"""What proxies and probes expect of any server: HEAD, a sub-path, and redirects that keep the scheme."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from schemas.settings import settings


class Addressing:
    def __init__(self, app: ASGIApp) -> None:
        self.app, self.root = app, settings().root_path

    def _under_root(self, path: str) -> str:
        """A proxy may pass the sub-path on or strip it."""
        return path if (path + "/").startswith(self.root + "/") else self.root + path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        # A copy, so that the server still knows a HEAD and leaves out its body.
        scope = {**scope, "root_path": self.root, "path": self._under_root(scope["path"])}
        if scope["method"] == "HEAD":
            scope |= {"method": "GET", "is_head": True}

        async def send_relative(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    # Without a scheme or a host, the client keeps those by which it came.
                    address = urlsplit(location)
                    path = self._under_root("/" + address.path.lstrip("/"))
                    headers["Location"] = f"{path}?{address.query}" if address.query else path
            await send(message)

        return await self.app(scope, receive, send_relative)
