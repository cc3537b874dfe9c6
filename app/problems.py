"""Every error becomes an RFC 9457 problem, here and nowhere else."""

import errno
import logging
import os
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from hicks.logs import log
from hicks.store.address import WritesRefusedError
from hicks.store.connection import FORBIDDEN, OUT_OF_MEMORY, UNAVAILABLE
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
    507: {"description": "The store or the temporary folder is too full for new work", "content": _CONTENT},
}

_NO_SPACE = [*map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EROFS)), "No usable temporary directory"]

_HEADERS = {
    401: {"WWW-Authenticate": 'Basic realm="Hicks: any user name, and the API key as the password"'},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "2"},
}


class UnavailableError(HicksError):
    status = 503
    title = "Not ready"


class ProblemError(Exception):
    """A problem that a helper process has met and described."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


def problem_of(error: Exception, request_id: str | None) -> Problem:
    """Describe the error that is being handled, and log it if it is ours."""
    if isinstance(error, ProblemError):
        return error.problem.model_copy(update={"request_id": request_id})
    problem = _describe(error)
    problem.request_id = request_id
    if problem.status == 500:
        log("request failed", logging.ERROR, exc_info=True, request_id=request_id)
    return problem


def respond(request: Request, error: Exception) -> Response:
    problem = problem_of(error, request.scope.get("request_id"))
    headers = {**_HEADERS.get(problem.status, {}), **(getattr(error, "headers", None) or {})}
    return Response(problem.model_dump_json(exclude_none=True), problem.status, headers, MEDIA_TYPE)


def _describe(error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        return _invalid(error)
    if not isinstance(error, UNAVAILABLE) and _lacks_space(error):
        detail = (
            "The API's temporary folder is full or cannot be written. Nothing was stored. Free some space "
            "there, or name another folder in TMPDIR."
        )
        return Problem(title="The temporary folder is full", status=507, detail=detail)
    if isinstance(error, HicksError):
        errors = [FieldError(pointer=error.pointer or "", detail=error.detail)]
        shown = errors if isinstance(error, InputError) else None
        return Problem(title=error.title, status=error.status, detail=error.detail, errors=shown)
    if isinstance(error, HTTPException):
        detail = f"{str(error.detail).rstrip('.')}. The routes are listed at /docs."
        return Problem(title=HTTPStatus(error.status_code).phrase, status=error.status_code, detail=detail)
    if isinstance(error, WritesRefusedError):
        return Problem(title="The store refuses writes", status=503, detail=f"{error} Nothing is lost.")
    if isinstance(error, FORBIDDEN):
        detail = "Redis forbids a command that Hicks needs. Give its user the ACL in the manual."
        return Problem(title="The store refuses a command", status=503, detail=detail)
    if isinstance(error, UNAVAILABLE):
        return Problem(
            title="The store is down", status=503, detail="Nothing is lost. Try again in a moment."
        )
    if isinstance(error, OUT_OF_MEMORY):
        detail = "Stored results are safe. Delete jobs and datasets, or give Redis more memory or disk."
        return Problem(title="The store is full", status=507, detail=detail)
    if isinstance(error, MemoryError):
        detail = "The service has too little memory for this request. Shrink it, or give the service more."
        return Problem(title="Too large", status=413, detail=detail)
    if isinstance(error, ClientDisconnect):
        return Problem(title="Bad Request", status=400, detail="The connection closed early. Send it again.")
    detail = "Hicks met an internal error. Please report it, with the log entry for this `request_id`."
    return Problem(title="Internal error", status=500, detail=detail)


def _lacks_space(error: BaseException | None) -> bool:
    """Whether a failed write lies behind this error. Polars and HDF5 give the system's words, but no code."""
    while error is not None:
        is_foreign = not isinstance(error, HicksError | HTTPException | RequestValidationError)
        if is_foreign and any(words in str(error) for words in _NO_SPACE):
            return True
        error = error.__cause__ or error.__context__
    return False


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
