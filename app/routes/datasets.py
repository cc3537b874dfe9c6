"""Uploading, reading and deleting tables."""

import shutil
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from app import pagination, responses
from app.access import Caller
from app.heavy import accepting
from hicks.service import frames, suggestions, uploads
from hicks.store import datasets
from schemas.datasets import Dataset, ReadOptions
from schemas.errors import InputError, clipped
from schemas.queries import ListQuery
from schemas.results import ResultTable, Rows
from schemas.suggestions import Suggestion, SuggestRequest

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_FILE = {"type": "string", "format": "binary"}
_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
        "text/csv": {"schema": {"type": "string"}, "example": "person,site,trips\n1,Storm,3\n1,Darling,0\n"},
        "application/octet-stream": {"schema": _FILE},
    },
}


class UploadQuery(ReadOptions):
    name: Annotated[str, Field(max_length=200)] | None = None
    """What to call the dataset in lists. The file's name unless set."""


@router.post("", status_code=201, openapi_extra={"requestBody": _BODY})
async def upload_dataset(
    caller: Caller, query: Annotated[UploadQuery, Query()], response: Response
) -> Dataset:
    """Upload a table, as the multipart field `file` or as the raw body. `notes` say how it was read."""
    with NamedTemporaryFile(prefix="hicks-upload-") as file:
        name = await _receive(caller.request, file)
        file.flush()
        dataset = await accepting(
            uploads.upload, caller.store, caller.project, Path(file.name), query.name or name, query
        )
    response.headers["Location"] = f"/v1/datasets/{dataset.id}"
    return dataset


async def _receive(request: Request, file: IO[bytes]) -> str | None:
    """Write the upload to `file`, and return its name if it has one."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async for chunk in request.stream():
            file.write(chunk)
        return None
    cure = "Send one file in the multipart field `file` (curl -F file=@data.csv), or as the raw body."
    try:
        async with request.form(max_files=1, max_fields=10) as form:
            upload = form.get("file")
            if not isinstance(upload, UploadFile):
                raise InputError(f"The form has no file named `file`. {cure}", "/file")
            if others := [name for name in form if name != "file"]:
                raise InputError(
                    f"The form field `{clipped(others[0])}` belongs in the query string. Move it there."
                )
            await to_thread.run_sync(shutil.copyfileobj, upload.file, file, 2**20)
            return clipped(upload.filename or "", 200).encode(errors="replace").decode() or None
    except InputError:
        raise
    except (HTTPException, ValueError):
        raise InputError(f"The multipart body could not be read. {cure}", "/file") from None


@router.get("", response_model=Rows[Dataset], responses=responses.ALSO_CSV)
def list_datasets(caller: Caller, query: Annotated[ListQuery, Query()]) -> Response:
    """The project's datasets, newest first."""
    rows = [
        dataset.model_dump(mode="json") for dataset in datasets.newest_first(caller.store, caller.project)
    ]
    document = {"rows": rows}
    return responses.table(caller.request, document, query, "datasets", columns=list(Dataset.model_fields))


@router.get("/{id}")
def get_dataset(caller: Caller, id: str) -> Dataset:
    return datasets.describe(caller.store, caller.project, id)


@router.get("/{id}/rows", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_dataset_rows(caller: Caller, id: str, query: Annotated[ListQuery, Query()]) -> Response:
    """The table as it was read, a page at a time."""
    rows = partial(frames.rows_of, caller.store, caller.project, id)
    return await pagination.of_frame(caller.request, rows, query, query.format, "rows")


@router.post("/{id}/suggest")
async def suggest_models(caller: Caller, id: str, body: SuggestRequest | None = None) -> Rows[Suggestion]:
    """Draft specs that follow from the structure of these data, the likeliest first. Nothing is stored."""
    family = body.family if body else None
    return await accepting(suggestions.suggestions, caller.store, caller.project, id, family)


@router.delete("/{id}", status_code=204)
def delete_dataset(caller: Caller, id: str) -> None:
    """Delete a dataset that no job uses."""
    datasets.delete(caller.store, caller.project, id)
