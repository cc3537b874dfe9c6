"""Jobs: creating, reading, listing, cancelling, extending and deleting them."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, get_args

from hicks.store import blobs, tables
from hicks.store.connection import PREFIX, Store, decoded
from hicks.store.errors import ConflictError, NotFoundError, TooManyJobsError, check_format
from hicks.store.reads import Command
from hicks.version import STORE_FORMAT
from schemas.errors import InputError, clipped
from schemas.jobs import Job
from schemas.kinds import KINDS, Kind
from schemas.limits import limits
from schemas.progress import Round
from schemas.settings import settings


@dataclass(frozen=True)
class Record:
    """A job as it was stored at one moment."""

    id: str
    fields: Mapping[str, str]

    @property
    def project(self) -> str:
        return self.fields["project"]

    @property
    def kind(self) -> str:
        return self.fields["kind"]

    @property
    def estimation_request(self) -> str:
        """The estimation's request, as JSON. A welfare job keeps its own copy, so that it outlives its
        parent."""
        return self.fields.get("estimation_request") or self.fields["request"]

    @property
    def round(self) -> Round:
        return Round.model_validate_json(self.fields["round"])

    def blob(self, name: str) -> str | None:
        return self.fields.get(f"blob:{name}")

    @property
    def document(self) -> str:
        """The name of the job's main result."""
        return KINDS[self.kind].document

    def read(self, store: Store, name: str) -> bytes:
        """The whole of one of the job's results: `posterior`, `summary` or `results`."""
        chunks = blobs.read_chunks(store, self.result(name))
        return tables.decode(chunks) if tables.is_table(chunks[0]) else b"".join(chunks)

    def result(self, name: str) -> str:
        """The blob of one of the job's results. Raises `ConflictError` if there is none yet."""
        blob = self.blob(name)
        if blob is None:
            status = self.fields["status"]
            cure = {
                "failed": self.fields.get("error"),
                "cancelled": "Submit it again, or extend it if it is MCMC.",
            }.get(status)
            cure = cure or f"Wait for it with GET /v1/jobs/{self.id}?wait=60."
            raise ConflictError(f"Job {self.id} has no results: its status is `{status}`. {cure}")
        return blob

    @cached_property
    def job(self) -> Job:
        """The job as the API shows it."""
        fields, round, status = self.fields, self.round, self.fields["status"]
        fraction = float(fields["fraction"])
        outcome = json.loads(fields.get("outcome", "{}"))
        checked = outcome if status == "succeeded" else {"rhat": round.rhat, "ess": round.ess}
        seconds_left = None
        if status == "running" and fraction > 0:
            seconds_left = (
                max(0.0, time.time() - float(fields["round_started_at"])) * (1 - fraction) / fraction
            )
        address = f"{settings().root_path}/v1/jobs/{self.id}"
        shown = ("kind", "name", "family", "status", "message", "parent", "error")
        return Job.model_validate(
            {name: fields.get(name) for name in shown}
            | {name: _moment(fields.get(name)) for name in ("created_at", "started_at", "finished_at")}
            | {
                "id": self.id,
                "progress": 1.0 if status == "succeeded" else round.progress(fraction),
                "rhat": checked.get("rhat"),
                "ess": checked.get("ess"),
                "seconds_left": seconds_left,
                "converged": outcome.get("converged"),
                "request": json.loads(fields["request"]),
                "links": {"self": address} | {name: f"{address}/{name}" for name in KINDS[self.kind].links},
            }
        )


def _moment(seconds: str | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(float(seconds), UTC)


@dataclass(frozen=True)
class Idempotency:
    """A client's `Idempotency-Key`, and the request that came with it."""

    project: str
    key: str
    request: str

    @property
    def redis_key(self) -> str:
        return f"{PREFIX}project:{self.project}:idempotency:{hashlib.sha256(self.key.encode()).hexdigest()}"

    @property
    def request_hash(self) -> str:
        return hashlib.sha256(self.request.encode()).hexdigest()

    def replay(self, store: Store) -> Job | None:
        """The first answer to this key, if it has been used."""
        request_hash, answer = decoded(store.redis.hmget(self.redis_key, "body", "answer"))
        if answer is not None and request_hash != self.request_hash:
            raise InputError(
                "This Idempotency-Key came first with a different request. Use a new key for a new job."
            )
        return None if answer is None else Job.model_validate_json(answer)


def create(
    store: Store, id: str, fields: Mapping[str, str | None], round: Round, idempotency: Idempotency | None
) -> Job:
    """Store a job and offer its units, all at once or not at all."""
    stored = {name: value for name, value in fields.items() if value is not None}
    stored |= {"format": str(STORE_FORMAT), "created_at": f"{time.time():.6f}"}
    waiting = {"status": "queued", "message": "Waiting for a worker", "fraction": "0"}
    job = Record(id, stored | waiting | {"round": round.model_dump_json()}).job
    keyed = (
        (idempotency.redis_key, idempotency.request_hash, job.model_dump_json()) if idempotency else [""] * 3
    )
    most = limits().max_queued_jobs
    [outcome] = store.run("create_job", id, json.dumps(stored), round.model_dump_json(), most, *keyed)
    if outcome == "repeated" and idempotency and (first := idempotency.replay(store)):
        return first
    _raise_unless(outcome, "created")
    return job


def _raise_unless(outcome: str, expected: str) -> None:
    if outcome == "too_many":
        raise TooManyJobsError(
            f"This project has reached its limit of {limits().max_queued_jobs:,} unfinished jobs. Wait for "
            "some to end, cancel some, or raise HICKS_MAX_QUEUED_JOBS."
        )
    if outcome == "active":
        raise ConflictError("The job has not ended. Wait for it, or cancel it, and then extend it.")
    if outcome != expected:
        raise ConflictError("Something that this job needs was deleted meanwhile. Check it and try again.")


def find(store: Store, project: str, reference: str, kind: Kind | None = None) -> Record:
    """The job with this id, or for `latest:NAME` the newest succeeded one of that name (and kind)."""
    id = reference
    if keys := _latest_keys(project, reference, kind):
        id = _newest([store.find(*_newest_in(key)) for key in keys], reference, kind)
    fields = decoded(store.find("hgetall", f"{PREFIX}job:{id}")) if id.isalnum() else {}
    return _record(project, id, fields, kind)


async def poll(store: Store, project: str, reference: str, kind: Kind | None = None) -> Record:
    """`find` for an event loop."""
    id = reference
    if keys := _latest_keys(project, reference, kind):
        id = _newest([await store.poll(*_newest_in(key)) for key in keys], reference, kind)
    fields = decoded(await store.poll("hgetall", f"{PREFIX}job:{id}")) if id.isalnum() else {}
    return _record(project, id, fields, kind)


def _latest_keys(project: str, reference: str, kind: Kind | None) -> list[str]:
    if not reference.startswith("latest:"):
        return []
    name, kinds = reference.removeprefix("latest:"), [kind] if kind else get_args(Kind)
    return [f"{PREFIX}project:{project}:latest:{each}:{name}" for each in kinds]


def _newest_in(key: str) -> Command:
    with_scores = True
    return "zrevrange", key, 0, 0, with_scores


def _newest(found: list[list[tuple[bytes, float]]], reference: str, kind: Kind | None) -> str:
    if not any(found):
        name = clipped(reference.removeprefix("latest:"))
        raise NotFoundError(
            f"No {kind + ' ' if kind else ''}job named `{name}` has succeeded. See GET /v1/jobs."
        )
    return max((entry for entries in found for entry in entries), key=lambda entry: entry[1])[0].decode()


def _record(project: str, id: str, fields: dict[str, str], kind: Kind | None) -> Record:
    if fields.get("project") != project:
        raise NotFoundError(f"There is no job `{clipped(id)}`. See GET /v1/jobs for those that exist.")
    check_format(int(fields["format"]), f"Job {id}")
    if kind is not None and fields["kind"] != kind:
        links = ", ".join(f"/{link}" for link in KINDS[fields["kind"]].links)
        raise ConflictError(f"Job {id} is of kind `{fields['kind']}`, not `{kind}`. Use its {links}.")
    return Record(id, fields)


def page(
    store: Store, project: str, filters: Mapping[str, str], offset: int, limit: int
) -> tuple[list[Job], int]:
    """A page of the jobs whose fields equal `filters`, newest first, and how many there are in all."""
    key = f"{PREFIX}project:{project}:jobs"
    if filters:
        ids = decoded(store.redis.zrevrange(key, 0, -1))
        found = _each(store, ids, "hmget", list(filters))
        ids = [id for id, values in zip(ids, found, strict=True) if values == list(filters.values())]
        ids, total = ids[offset : offset + limit], len(ids)
    else:
        ids, total = decoded(store.redis.zrevrange(key, offset, offset + limit - 1)), store.redis.zcard(key)
    records = [
        Record(id, fields) for id, fields in zip(ids, _each(store, ids, "hgetall"), strict=True) if fields
    ]
    for record in records:
        check_format(int(record.fields["format"]), f"Job {record.id}")
    return [record.job for record in records], total


def _each(store: Store, ids: list[str], command: str, *arguments: object) -> list[Any]:
    pipeline = store.redis.pipeline(transaction=False)
    for id in ids:
        getattr(pipeline, command)(f"{PREFIX}job:{id}", *arguments)
    return list(decoded(pipeline.execute()))


def cancel(store: Store, record: Record) -> None:
    status = store.run("cancel_job", record.id)
    if status != "cancelled":
        raise ConflictError(f"The job has already ended as `{status}`. Delete it if you do not want it.")


def extend(store: Store, record: Record, request: str) -> None:
    most = limits().max_queued_jobs
    outcome = store.run("extend_job", record.id, request, most) if record.job.has_ended else "active"
    _raise_unless(outcome, "extended")


def delete(store: Store, record: Record) -> None:
    store.run("delete_job", record.id)
