"""Submitting, watching, cancelling, extending and deleting jobs."""

import time
from typing import Annotated

import anyio
from fastapi import APIRouter, Header, Path, Query, Response

from app import responses
from app.access import Access, Caller
from app.heavy import accepting
from hicks.service import submission, suggestions
from hicks.store import jobs
from schemas.estimation import Extension
from schemas.jobs import Job, JobRequest, Validation
from schemas.queries import JobQuery, JobsQuery
from schemas.results import Rows
from schemas.scenarios import WelfareRequest
from schemas.suggestions import ScenarioOptions

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

JobId = Annotated[
    str, Path(description="A job's id, or `latest:NAME`", examples=["latest:mixed_logit example"])
]
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="Repeating a request with the same key replays the first answer"),
]


def _accepted(caller: Access, job: Job, response: Response) -> Job:
    caller.request.scope["job_id"] = job.id
    response.headers["Location"] = job.links["self"]
    return job


@router.post("", status_code=202)
async def submit_job(
    caller: Caller, body: JobRequest, response: Response, idempotency_key: IdempotencyKey = None
) -> Job:
    """Check a model against its data, and queue its estimation."""
    job = await accepting(submission.submit, caller.store, caller.project, body, idempotency_key)
    return _accepted(caller, job, response)


@router.post("/validate")
async def validate_job(caller: Caller, body: JobRequest) -> Validation:
    """The same checks as submitting, with nothing queued."""
    return await accepting(submission.validate, caller.store, caller.project, body)


@router.get("", response_model=Rows[Job], responses=responses.ALSO_CSV)
def list_jobs(caller: Caller, query: Annotated[JobsQuery, Query()]) -> Response:
    """The project's jobs, newest first."""
    filters = query.model_dump(include={"status", "name", "family", "kind"}, exclude_none=True)
    found, total = jobs.page(caller.store, caller.project, filters, query.offset, query.limit)
    document = {"rows": [job.model_dump(mode="json") for job in found]}
    return responses.table(caller.request, document, query, "jobs", total, list(Job.model_fields))


@router.get("/{id}")
async def get_job(caller: Caller, id: JobId, query: Annotated[JobQuery, Query()]) -> Job:
    started = time.monotonic()
    while True:
        job = (await caller.poll(id)).job
        waited = time.monotonic() - started
        if job.has_ended or waited >= query.wait:
            return job
        await anyio.sleep(min(0.03 + waited / 50, 0.25, query.wait - waited))


@router.post("/{id}/welfare", status_code=202)
async def submit_welfare(
    caller: Caller,
    id: JobId,
    body: WelfareRequest,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Value scenarios with a finished estimation. The answer is a new job, whose `results` hold the
    values."""
    job = await accepting(submission.submit_welfare, caller.store, caller.project, id, body, idempotency_key)
    return _accepted(caller, job, response)


@router.get("/{id}/scenario-options")
async def get_scenario_options(caller: Caller, id: JobId) -> ScenarioOptions:
    """The alternatives, columns, groups and kinds of change that this estimation's scenarios can name."""
    return await accepting(suggestions.options_of, caller.store, await caller.poll(id, "estimation"))


@router.post("/{id}/cancel")
def cancel_job(caller: Caller, id: JobId) -> Job:
    """Stop a job. Its chains are kept, and `extend` continues them."""
    record = caller.job(id)
    jobs.cancel(caller.store, record)
    return caller.job(record.id).job


@router.post("/{id}/extend", status_code=202)
async def extend_job(caller: Caller, id: JobId, response: Response, body: Extension | None = None) -> Job:
    """Continue the same chains toward a higher target. The earlier results stay readable meanwhile."""
    record = await caller.poll(id, "estimation")
    await accepting(submission.extend, caller.store, record, body or Extension())
    return _accepted(caller, (await caller.poll(record.id)).job, response)


@router.delete("/{id}", status_code=204)
def delete_job(caller: Caller, id: JobId) -> None:
    """Delete a job and free its memory, stopping it if it runs."""
    jobs.delete(caller.store, caller.job(id))
