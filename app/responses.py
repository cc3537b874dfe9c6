"""Tables as responses: paged, as JSON or CSV, with an ETag."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

import polars as pl
from fastapi import Request, Response
from pydantic_core import to_json

from hicks.tables.export import frame_of, to_csv
from schemas.findings import Finding
from schemas.queries import Page, TableQuery
from schemas.results import WithFindings

JSON, CSV = "application/json", "text/csv; charset=utf-8"

ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {}}},
    304: {"description": "The same as the `ETag` in `If-None-Match`"},
}


def cached(
    request: Request, body: bytes, media_type: str, headers: Mapping[str, str] | None = None
) -> Response:
    """The body, or 304 if the client has it already. The tag is weak because gzip changes the bytes."""
    tag = f'"{hashlib.blake2b(body, digest_size=16).hexdigest()}"'
    headers = {**(headers or {}), "ETag": f"W/{tag}"}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=media_type)


def download(name: str) -> dict[str, str]:
    """The header that saves an answer as a file. `name` is never a user's text."""
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def window(page: Page) -> slice:
    return slice(page.offset, None if page.limit is None else page.offset + page.limit)


def table(
    request: Request,
    document: Mapping[str, Any],
    query: TableQuery,
    name: str,
    total: int | None = None,
    columns: Sequence[str] = (),
) -> Response:
    """Answer with a page of a document's `rows`, and its findings. With `total`, the rows are already that
    page."""
    rows = document["rows"][window(query)] if total is None else document["rows"]
    paging = _paging(request, query, len(document["rows"]) if total is None else total)
    found = WithFindings.model_validate(document)
    headers = _headers(paging, found.findings)
    if query.format == "csv":
        body = to_csv(frame_of(rows, columns or list(*document["rows"][:1])))
        return cached(request, body, CSV, headers | download(f"{name}.csv"))
    return cached(request, to_json({**document, **found.model_dump(), "rows": rows, **paging}), JSON, headers)


def frame_table(
    request: Request, frame: pl.DataFrame, findings: list[Finding], page: Page, as_csv: bool, name: str
) -> Response:
    """The same for a table too large to pass through Python objects."""
    rows, paging = frame[window(page)], _paging(request, page, frame.height)
    found = WithFindings(findings=findings)
    headers = _headers(paging, found.findings)
    if as_csv:
        return cached(request, to_csv(rows), CSV, headers | download(f"{name}.csv"))
    rest = to_json({**found.model_dump(), **paging})
    return cached(request, b'{"rows":' + rows.write_json().encode() + b"," + rest[1:], JSON, headers)


def _paging(request: Request, page: Page, total: int) -> dict[str, Any]:
    if page.limit is None or page.offset + page.limit >= total:
        return {"total": total, "next": None}
    kept = [(name, value) for name, value in request.query_params.multi_items() if name != "offset"]
    query = urlencode([*kept, ("offset", page.offset + page.limit)])
    return {"total": total, "next": quote(request.scope["path"], safe="/:") + "?" + query}


def _headers(paging: Mapping[str, Any], findings: Sequence[Finding]) -> dict[str, str]:
    headers = {"X-Total-Count": str(paging["total"]), "X-Warning-Count": str(len(findings))}
    if findings:
        headers["X-Worst-Severity"] = findings[0].severity
        headers["X-Findings"] = ", ".join(dict.fromkeys(f"{f.code}; severity={f.severity}" for f in findings))
    return headers | ({"Link": f'<{paging["next"]}>; rel="next"'} if paging["next"] else {})
