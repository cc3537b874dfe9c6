"""Who may call: API keys and their projects, and the checks that keep web pages out."""

import base64
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from app.heavy import asker
from hicks.store import jobs, keys
from hicks.store.connection import Store, configured_store
from schemas.errors import HicksError
from schemas.kinds import Kind
from schemas.settings import settings


class UnauthorisedError(HicksError):
    status = 401
    title = "A valid API key is needed"


class ForbiddenError(HicksError):
    status = 403
    title = "Forbidden"


@dataclass(frozen=True)
class Access:
    """A caller's view of the store: one project."""

    store: Store
    project: str
    request: Request

    def job(self, reference: str, kind: Kind | None = None) -> jobs.Record:
        record = jobs.find(self.store, self.project, reference, kind)
        self.request.scope["job_id"] = record.id
        return record

    async def poll(self, reference: str, kind: Kind | None = None) -> jobs.Record:
        record = await jobs.poll(self.store, self.project, reference, kind)
        self.request.scope["job_id"] = record.id
        return record


_bearer = HTTPBearer(auto_error=False, description="An API key. It is also accepted as a Basic password.")


async def _authorise(request: Request, _: Annotated[object, Depends(_bearer)]) -> Access:
    store = configured_store()
    _refuse_foreign_origin(request)
    key, is_required = await keys.look_up(store, _secret(request))
    if key is None and (is_required or request.app.state.public):
        raise UnauthorisedError(
            "Send a key as `Authorization: Bearer KEY`, or as the password of Basic credentials. The "
            "operator makes keys with `hicks keys create`."
        )
    if key is None:
        _refuse_foreign_host(request)
    elif key.read_only and request.method not in ("GET", "HEAD"):
        raise ForbiddenError(
            "This key is read-only. Use a read-write key to upload, submit, cancel or delete."
        )
    request.scope["project"] = project = key.project if key else keys.DEFAULT_PROJECT
    asker.set((project, request.scope["request_id"]))
    return Access(store, project, request)


Caller = Annotated[Access, Depends(_authorise)]


def _secret(request: Request) -> str:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            return ""
    return credentials.strip() if scheme.lower() == "bearer" else ""


def _refuse_foreign_origin(request: Request) -> None:
    """Browsers resend Basic credentials by themselves, so this holds with keys as well as without."""
    origin = request.headers.get("origin")
    if (
        origin is None
        or origin in settings().origins
        or origin.partition("://")[2] == request.headers.get("host")
    ):
        return
    raise ForbiddenError(
        "Pages from this origin may not call the service. To allow it, add it to HICKS_CORS_ORIGINS."
    )


def _refuse_foreign_host(request: Request) -> None:
    """A page can point its own domain at 127.0.0.1, and would then count as the same origin."""
    try:
        host = urlsplit("//" + request.headers.get("host", "")).hostname or ""
        if host == "localhost" or ip_address(host).is_loopback:
            return
    except ValueError:
        pass
    raise ForbiddenError(
        "Without API keys the service answers only to the Host `localhost` or a loopback address. Use one of "
        "those, or make a key with `hicks keys create`."
    )
