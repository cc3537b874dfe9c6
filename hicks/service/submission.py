"""Checking requests against their data, and queueing them."""

import json
import secrets
from dataclasses import replace

import polars as pl

from hicks.engine.estimation import Model, Source
from hicks.engine.welfare import prepare_welfare
from hicks.logs import log
from hicks.service.loading import model_of, posterior_of
from hicks.service.uploads import EXAMPLE, example_dataset
from hicks.store import blobs, datasets, jobs
from hicks.store.codec import encode_arrays
from hicks.store.connection import Store
from hicks.store.errors import ConflictError, NotFoundError
from hicks.store.jobs import Idempotency, Record
from hicks.store.queue import wake_workers
from schemas.datasets import Dataset
from schemas.errors import InputError
from schemas.estimation import Estimation, Extension
from schemas.jobs import Job, JobRequest, Validation
from schemas.progress import Round
from schemas.results import Summary
from schemas.scenarios import WelfareRequest
from schemas.validation import parse

Upload = tuple[Dataset, pl.DataFrame]


def _source(store: Store, project: str, id: str, pointer: str) -> Upload:
    try:
        if id.startswith(EXAMPLE):
            return example_dataset(id)
        return datasets.describe(store, project, id), datasets.load(store, project, id)
    except (NotFoundError, InputError) as error:
        raise InputError(error.detail, pointer) from None


def _as_source(dataset: Dataset, frame: pl.DataFrame) -> Source:
    return Source(frame, dataset.sha256, dataset.findings, dataset.codebook)


def _keep(store: Store, project: str, id: str, source: Upload) -> str:
    """The dataset's lasting id. An example is stored like an upload, as later releases may change it."""
    return datasets.save(store, project, *source).id if id.startswith(EXAMPLE) else id


def _prepare(store: Store, project: str, request: JobRequest) -> tuple[Model, dict[str, Upload]]:
    sources = {
        role: _source(store, project, id, f"/model/{role}") for role, id in request.model.datasets().items()
    }
    return Model.prepare(request, {role: _as_source(*source) for role, source in sources.items()}), sources


def validate(store: Store, project: str, request: JobRequest) -> Validation:
    model, _ = _prepare(store, project, request)
    return Validation(
        **model.counts,
        parameters=model.problem.names,
        memory_bytes=model.memory_bytes,
        stored_bytes=model.stored_bytes,
        findings=model.findings,
        request=model.request.model_dump(mode="json"),
    )


def submit(store: Store, project: str, request: JobRequest, key: str | None) -> Job:
    idempotency = Idempotency(project, key, request.model_dump_json(exclude_unset=True)) if key else None
    if idempotency and (first := idempotency.replay(store)):
        return first
    model, sources = _prepare(store, project, request)
    store.require_room(model.stored_bytes)
    ids = {role: _keep(store, project, id, sources[role]) for role, id in request.model.datasets().items()}
    filled = model.request.model_copy(update={"model": model.request.model.model_copy(update=ids)})
    fields = {
        "project": project,
        "kind": "estimation",
        "name": request.name,
        "family": model.family.name,
        "request": filled.model_dump_json(),
        "datasets": json.dumps(ids),
    }
    return _queue(store, fields, model.first_round(), idempotency)


def submit_welfare(
    store: Store, project: str, reference: str, request: WelfareRequest, key: str | None
) -> Job:
    """Check a welfare request against its estimation, and queue it."""
    asked = f"{reference} {request.model_dump_json(exclude_unset=True)}"
    idempotency = Idempotency(project, key, asked) if key else None
    if idempotency and (first := idempotency.replay(store)):
        return first
    parent = jobs.find(store, project, reference, "estimation")
    posterior, model = posterior_of(store, parent), model_of(store, parent)
    source = _source(store, project, request.data, "/data") if request.data else None
    welfare = prepare_welfare(model, posterior, request, _as_source(*source) if source else None)
    # The job keeps its own draws, so extending or deleting the estimation cannot change it.
    draws = encode_arrays(welfare.posterior.to_arrays())
    store.require_room(len(draws) + welfare.stored_bytes)
    ids = model.request.model.datasets()
    if request.data and source:
        ids["other"] = _keep(store, project, request.data, source)
    fields = {
        "project": project,
        "kind": "welfare",
        "name": request.name,
        "family": model.family.name,
        "parent": parent.id,
        "request": request.model_copy(
            update={"seed": welfare.seed, "data": ids.get("other")}
        ).model_dump_json(),
        "estimation_request": parent.estimation_request,
        "datasets": json.dumps(ids),
        "blob:input": blobs.stage(store, draws),
    }
    return _queue(store, fields, welfare.work.first_round(), idempotency)


def _queue(store: Store, fields: dict[str, str | None], round: Round, idempotency: Idempotency | None) -> Job:
    job = jobs.create(store, secrets.token_hex(12), fields, round, idempotency)
    log("job accepted", job_id=job.id, kind=job.kind, family=job.family)
    wake_workers(store)
    return job


def extend(store: Store, record: Record, extension: Extension) -> None:
    """Continue the job's chains toward a higher target."""
    model = model_of(store, record)
    if model.request.estimation.chains is None:
        raise ConflictError(f"Method `{model.method}` has no chains to continue. Submit a new job instead.")
    summary = Summary.model_validate_json(record.read(store, "summary")) if record.blob("summary") else None
    estimation = _extended(model.request.estimation, extension, record, summary)
    extended = replace(model, request=model.request.model_copy(update={"estimation": estimation}))
    extended.refuse_if_too_large()
    store.require_room(extended.stored_bytes)
    jobs.extend(store, record, extended.request.model_dump_json())
    wake_workers(store)


def _extended(old: Estimation, extension: Extension, record: Record, summary: Summary | None) -> Estimation:
    """The settings under which a job goes on."""
    changes = extension.model_dump(exclude_none=True)
    if not changes and record.job.status == "succeeded":
        changes = {"draws": 2 * old.draws} if old.draws else {"target_ess": 2 * (old.target_ess or 0)}
    if "draws" in changes:
        goal = record.round.goal
        kept = int(summary.fit["draws"] or 0) if summary else 0
        least = kept + 1 if record.job.status == "succeeded" else goal["sweeps"] // goal["thin"]
        if changes["draws"] < least:
            raise InputError(
                f"`draws` counts those already kept, so it must be at least {least:,}.", "/draws"
            )
        changes["thin"] = goal["thin"]
    elif "target_ess" in changes:
        if old.draws and record.job.status != "succeeded":
            raise InputError(
                f"The chains are part of the way to a fixed {old.draws:,} draws. Resume them without "
                "`target_ess`, or submit a new job.",
                "/target_ess",
            )
        changes["draws"] = None
    spent = summary.timing.compute_seconds if summary else 0.0
    changes.setdefault("max_seconds", max(old.max_seconds or 0.0, 3.0 * spent))
    return parse(Estimation, old.model_dump() | changes)
