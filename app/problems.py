"""Every error becomes an RFC 9457 problem, here and nowhere else."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from hicks.logs import log
from hicks.store.connection import OUT_OF_MEMORY, UNAVAILABLE
from schemas.errors import HicksError, InputError
from schemas.service import FieldError, Problem
from schemas.validation import explain

MEDIA_TYPE = "application/problem+json"

_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "description": "The request cannot be met; `detail` says why and what to do",
        "content": _CONTENT,
    },
    503: {"description": "The store is down; try again after `Retry-After` seconds", "content": _CONTENT},
    507: {"description": "The store is too full for new work", "content": _CONTENT},
}

_HEADERS = {
    401: {"WWW-Authenticate": 'Basic realm="Hicks: any user name, and the API key as the password"'},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "2"},
}


class UnavailableError(HicksError):
    status = 503
    title = "Not ready"


def respond(request: Request, error: Exception) -> Response:
    problem = _describe(error)
    problem.request_id = request.scope.get("request_id")
    if problem.status == 500:
        log("request failed", logging.ERROR, exc_info=True, request_id=problem.request_id)
    headers = {**_HEADERS.get(problem.status, {}), **(getattr(error, "headers", None) or {})}
    return Response(problem.model_dump_json(exclude_none=True), problem.status, headers, MEDIA_TYPE)


def _describe(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        return _invalid(error)
    if isinstance(error, HicksError):
        errors = [FieldError(pointer=error.pointer or "", detail=error.detail)]
        shown = errors if isinstance(error, InputError) else None
        return Problem(title=error.title, status=error.status, detail=error.detail, errors=shown)
    if isinstance(error, HTTPException):
        detail = f"{str(error.detail).rstrip('.')}. The routes are listed at /docs."
        return Problem(title=HTTPStatus(error.status_code).phrase, status=error.status_code, detail=detail)
    if isinstance(error, UNAVAILABLE):
        return Problem(
            title="The store is down", status=503, detail="Nothing is lost. Try again in a moment."
        )
    if isinstance(error, OUT_OF_MEMORY):
        detail = "Stored results are safe. Delete jobs and datasets, or give Redis more memory."
        return Problem(title="The store is full", status=507, detail=detail)
    if isinstance(error, MemoryError):
        detail = "The service has too little memory for this request. Shrink it, or give the service more."
        return Problem(title="Too large", status=413, detail=detail)
    if isinstance(error, ClientDisconnect):
        return Problem(title="Bad Request", status=400, detail="The connection closed early. Send it again.")
    detail = "Hicks met an internal error. Please report it, with the log entry for this `request_id`."
    return Problem(title="Internal error", status=500, detail=detail)


def _invalid(error: RequestValidationError) -> Problem:
    body = [{**each, "loc": each["loc"][1:]} for each in error.errors() if each["loc"][0] == "body"]
    explained = explain(body, error.body)
    for each in error.errors():
        if each["loc"][0] != "body":
            explained += explain([{**each, "loc": each["loc"][1:]}], dict.fromkeys(each["loc"][1:2]))
    detail = " ".join(f"{pointer}: {text}" if pointer else text for pointer, text in explained[:5])
    errors = [FieldError(pointer=pointer, detail=text) for pointer, text in explained]
    return Problem(title=InputError.title, status=422, detail=detail, errors=errors)


def install(app: FastAPI) -> None:
    """Handle the framework's own errors too. All others reach `respond` through `Tracing`."""

    async def handle(request: Request, error: Exception) -> Response:
        # FastAPI reports whatever interrupts its reading of a body as a 400.
        return respond(request, error.__cause__ if isinstance(error.__cause__, HicksError) else error)

    app.add_exception_handler(RequestValidationError, handle)
    app.add_exception_handler(HTTPException, handle)
