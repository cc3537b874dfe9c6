"""Tables as responses: paged, as JSON or CSV, with an ETag."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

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


def tag_of(content: bytes) -> str:
    return f'"{hashlib.blake2b(content, digest_size=16).hexdigest()}"'


def tagged(tag: str) -> dict[str, str]:
    """The tag is weak because gzip changes the bytes."""
    return {"ETag": f"W/{tag}"}


def unchanged(request: Request, tag: str, headers: Mapping[str, str]) -> Response | None:
    """304, if the client already has the answer with this tag."""
    if tag not in request.headers.get("if-none-match", ""):
        return None
    kept = {name: value for name, value in headers.items() if name != "Content-Length"}
    return Response(status_code=304, headers=kept | tagged(tag))


def cached(
    request: Request, body: bytes, media_type: str, headers: Mapping[str, str] | None = None
) -> Response:
    """The body, or 304 if the client has it already."""
    tag, headers = tag_of(body), dict(headers or {})
    return unchanged(request, tag, headers) or Response(body, 200, headers | tagged(tag), media_type)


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
    pages = paging(next_address(request, query), query, len(document["rows"]) if total is None else total)
    found = WithFindings.model_validate(document)
    headers = table_headers(pages, found.findings)
    if query.format == "csv":
        body = to_csv(frame_of(rows, columns or list(*document["rows"][:1])))
        return cached(request, body, CSV, headers | download(f"{name}.csv"))
    return cached(request, to_json({**document, **found.model_dump(), "rows": rows, **pages}), JSON, headers)


def own_address(request: Request) -> str:
    query = urlencode(request.query_params.multi_items())
    return quote(request.scope["path"], safe="/:") + (f"?{query}" if query else "")


def next_address(request: Request, page: Page) -> str:
    kept = [(name, value) for name, value in request.query_params.multi_items() if name != "offset"]
    query = urlencode([*kept, ("offset", page.offset + (page.limit or 0))])
    return quote(request.scope["path"], safe="/:") + "?" + query


def paging(following: str, page: Page, total: int) -> dict[str, Any]:
    is_last = page.limit is None or page.offset + page.limit >= total
    return {"total": total, "next": None if is_last else following}


def table_headers(paging: Mapping[str, Any], findings: Sequence[Finding]) -> dict[str, str]:
    headers = {"X-Total-Count": str(paging["total"]), "X-Warning-Count": str(len(findings))}
    if findings:
        headers["X-Worst-Severity"] = findings[0].severity
        headers["X-Findings"] = ", ".join(dict.fromkeys(f"{f.code}; severity={f.severity}" for f in findings))
    return headers | ({"Link": f'<{paging["next"]}>; rel="next"'} if paging["next"] else {})
