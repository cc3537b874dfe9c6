"""Views: the tables and reports that follow from finished jobs, computed by workers when first asked for.

A view is a job that no list shows. Its id follows from what is asked, so all who ask share one computation.
It pauses when nobody waits for it, and is deleted with the results that it was made from.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import BaseModel
from pydantic_core import from_json

from hicks.store import statistics, tables
from hicks.store.connection import PREFIX, UNAVAILABLE, Store, decoded
from hicks.store.errors import StoreFullError, TooManyJobsError
from hicks.store.jobs import Record
from hicks.store.queue import wake_workers
from hicks.version import STORE_FORMAT, __version__
from schemas.errors import HicksError, InputError
from schemas.progress import Round

PAGE, FILE = "page", "file"
"""The names of a result that is HTML, and of one that is bytes, given as base64. Others are tables."""

MOST_KEPT, MOST_VIEWS = 32, 256
"""A job keeps its newest views, and may have more only while they are unfinished or fresh."""


class Question(BaseModel):
    name: str
    """`report`, `workbook`, `comparison`, `summary` or a derived table's name."""
    options: dict[str, Any]
    jobs: list[str]


@dataclass(frozen=True)
class View:
    project: str
    question: Question
    sources: dict[str, str]
    """The blob of each job's main result, which changes when the job is extended."""

    @classmethod
    def of(cls, records: Sequence[Record], name: str, options: dict[str, Any]) -> "View":
        """Raises `ConflictError` if one of the jobs has no results yet."""
        question = Question(name=name, options=options, jobs=[record.id for record in records])
        return cls(records[0].project, question, {r.id: r.result(r.document) for r in records})

    @cached_property
    def id(self) -> str:
        """It has a dash, so no request can name it as a job."""
        asked = json.dumps([__version__, self.question.model_dump(), self.sources], sort_keys=True)
        return "view-" + hashlib.sha256(asked.encode()).hexdigest()[:32]


def chunked(name: str, text: str) -> list[bytes]:
    """The chunks in which a result of this name is stored."""
    if name not in (PAGE, FILE):
        return tables.encode(from_json(text))
    page = text.encode() if name == PAGE else base64.b64decode(text)
    return [page[start : start + 2**20] for start in range(0, len(page), 2**20)]


async def look(store: Store, view: View) -> Record | None:
    fields = decoded(await store.reads("hgetall", f"{PREFIX}job:{view.id}"))
    return Record(view.id, fields) if fields else None


def ask(store: Store, view: View, seconds: float) -> str:
    """Have the workers compute a view, for at least so many seconds more.

    Answers `asked`; `stale` if a job's results have changed; or `unable` if no worker is alive or the store
    could not keep the result.
    """
    fields = {
        "project": view.project,
        "kind": "view",
        "format": str(STORE_FORMAT),
        "request": view.question.model_dump_json(),
    }
    given = json.dumps(fields), json.dumps(view.sources), Round(units=0).model_dump_json()
    try:
        if not statistics.living_workers(store):
            return "unable"
        store.require_room(0)
        outcome: str = store.run("ask", view.id, *given, seconds, MOST_KEPT, MOST_VIEWS)
    except (StoreFullError, *UNAVAILABLE):
        return "unable"
    if outcome == "too_many":
        raise TooManyJobsError(
            f"{MOST_VIEWS} different tables of this job have just been asked for. Try again in a minute."
        )
    wake_workers(store)
    return outcome


def failure(record: Record) -> HicksError:
    """The error that a failed view met in its worker."""
    problem = json.loads(record.fields.get("problem", "{}"))
    is_input = problem.get("title") == InputError.title
    error = (InputError if is_input else HicksError)(record.fields["error"], problem.get("pointer"))
    error.status, error.title = problem.get("status", error.status), problem.get("title", error.title)
    return error
