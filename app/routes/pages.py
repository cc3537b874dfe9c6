"""The pages at `/` and the interactive reference at `/docs`. Neither needs any other host."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response

from app import responses
from app.access import Caller
from hicks.store.errors import NotFoundError

router = APIRouter(include_in_schema=False)

_SCRIPT, _STYLE = "text/javascript; charset=utf-8", "text/css; charset=utf-8"
_ASSETS = {
    **{
        file.name: ("app.pages", _SCRIPT)
        for file in files("app.pages").iterdir()
        if file.name.endswith(".js")
    },
    "app.css": ("app.pages", _STYLE),
    "page.css": ("hicks.report.templates", _STYLE),
    "swagger-ui-bundle.js": ("fastapi_swagger.resources", _SCRIPT),
    "swagger-ui.css": ("fastapi_swagger.resources", _STYLE),
}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'self'"


@cache
def _read(package: str, name: str) -> bytes:
    return (files(package) / name).read_bytes()


def page_response(request: Request, html: bytes) -> Response:
    return responses.cached(request, html, "text/html; charset=utf-8", {"Content-Security-Policy": _POLICY})


@router.get("/")
def home(caller: Caller) -> Response:
    return page_response(caller.request, _read("app.pages", "home.html"))


@router.get("/docs")
def docs(request: Request) -> Response:
    return page_response(request, _read("app.pages", "docs.html"))


@router.get("/assets/{name}")
def asset(request: Request, name: str) -> Response:
    if name not in _ASSETS:
        raise NotFoundError("There is no such asset.")
    package, media_type = _ASSETS[name]
    return responses.cached(request, _read(package, name), media_type)
