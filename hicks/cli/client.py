"""A client for the service. It imports none of the numerical code, and nothing outside `hicks`."""

import os
import secrets
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlsplit

import httpx

from hicks.cli.frames import as_parquet
from hicks.errors import HicksError, InputError
from hicks.job import Job

if TYPE_CHECKING:
    import polars as pl


class ServiceError(HicksError):
    """The service refused a request or could not be reached, or a job did not succeed."""


class Client:
    """Uploads tables, submits jobs, waits for them and returns polars DataFrames.

    `key` defaults to HICKS_API_KEY. While the service or its store is down, calls retry for `patience`
    seconds. Wherever a job is asked for, a `Job`, an id or `latest:NAME` will do. Invalid input raises
    `InputError`, and all else that goes wrong `HicksError`.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", key: str | None = None, patience: float = 60
    ) -> None:
        key = key or os.environ.get("HICKS_API_KEY")
        self._patience, self._has_connected = patience, False
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
            trust_env=urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Leaving a `with` block does so too."""
        self._http.close()

    def upload(self, table: Any, **options: Any) -> str:
        """Upload a path, or a polars or pandas DataFrame, and return the dataset's id.

        `options` are the upload's query options, such as `sheet`.
        """
        return str(self._upload(table, options)["id"])

    def _upload(self, table: Any, options: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(table, str | os.PathLike):
            if not Path(table).is_file():
                raise InputError(f"There is no file {table}. Check the path.")
            with open(table, "rb") as file:
                response = self._send("POST", "/v1/datasets", files={"file": file}, params=options)
        else:
            response = self._send("POST", "/v1/datasets", content=as_parquet(table), params=options)
        return dict(response.json())

    def submit(self, job: Mapping[str, Any]) -> Job:
        """Queue an estimation, and return its job without waiting.

        `job` is the body of `POST /v1/jobs`: a `model` whose `data` is an id from `upload`, and optionally a
        `name` and `estimation` settings.
        """
        return self._create("/v1/jobs", job)

    def welfare(self, job: Job | str, request: Mapping[str, Any]) -> Job:
        """Queue scenarios on a finished estimation, and return the welfare job without waiting.

        `request` is the body of `POST /v1/jobs/{id}/welfare`, such as `{"scenarios": [{"name": "dearer",
        "changes": [{"column": "cost", "add": 1}]}]}`. Pass the job to `wait`, and then to `results`.
        """
        return self._create(f"{_address(job)}/welfare", request)

    def _create(self, path: str, body: Mapping[str, Any]) -> Job:
        response = self._send("POST", path, json=body, headers={"Idempotency-Key": secrets.token_hex(16)})
        return Job.model_validate_json(response.content)

    def wait(
        self, job: Job | str, timeout: float | None = None, on_progress: Callable[[Job], None] | None = None
    ) -> Job:
        """Wait for a job to succeed, and return it.

        Raises `HicksError` if it fails or is cancelled, and `TimeoutError` after `timeout` seconds, which
        leaves it running. `on_progress` is called with the job about three times a second.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            wait = max(0.0, min(0.3 if on_progress else 30, deadline - time.monotonic()))
            job = Job.model_validate_json(self._send("GET", _address(job), params={"wait": wait}).content)
            if on_progress:
                on_progress(job)
            if job.status == "succeeded":
                return job
            if job.has_ended:
                raise ServiceError(
                    f"Job {job.id} {'failed. ' + job.error if job.error else 'was cancelled.'}"
                )
            if time.monotonic() >= deadline:
                raise TimeoutError(
                    f"Job {job.id} is still {job.status}. It goes on; wait again or cancel it."
                )

    def cancel(self, job: Job | str) -> Job:
        """End a queued or running job at once, and return it. Its chains are kept, so it can be extended
        later."""
        return Job.model_validate_json(self._send("POST", f"{_address(job)}/cancel").content)

    def table(self, job: Job | str, name: str, **query: Any) -> "pl.DataFrame":
        """The rows of any of a job's tables, such as `wtp`, `elasticities`, `individuals` or `checks`.

        `query` holds the route's options, such as `level=0.9`. The table's warnings are issued as Python
        warnings.
        """
        import warnings

        import polars as pl

        document = self._send("GET", f"{_address(job)}/{name}", params=query).json()
        for warning in document["warnings"]:
            warnings.warn(warning, stacklevel=2)
        return pl.DataFrame(document["rows"], infer_schema_length=None)

    def summary(self, job: Job | str, level: float = 0.95) -> "pl.DataFrame":
        """A finished estimation's parameters, one a row, with intervals of probability `level` and
        diagnostics."""
        return self.table(job, "summary", level=level)

    def results(self, job: Job | str, **filters: Any) -> "pl.DataFrame":
        """A finished welfare job's results, with a row for each scenario, group, measure and item.
        Positive is a gain.

        `filters` choose rows, as in `measure="cv"` or `scenario=["a", "b"]`. `group=None` is everyone.
        """
        return self.table(job, "results", **filters)

    def draws(self, job: Job | str) -> "pl.DataFrame":
        """A finished estimation's draws, with the columns `chain` and `draw` and then one for each
        parameter."""
        import polars as pl

        return pl.read_parquet(self.download(job, "draws", format="parquet"))

    def download(self, job: Job | str, name: str, **query: Any) -> bytes:
        """The bytes of any of a job's routes, such as `download(job, "report")` or `download(job, "draws",
        format="netcdf")`."""
        return self._send("GET", f"{_address(job)}/{name}", params=query).content

    def _send(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        give_up = time.monotonic() + self._patience
        while True:
            try:
                response = self._http.request(method, path, **arguments)
                self._has_connected = True
                if response.status_code not in (502, 503) or time.monotonic() > give_up:
                    return _checked(response)
            except httpx.TransportError as error:
                if not self._has_connected or time.monotonic() > give_up:
                    raise ServiceError(
                        f"The service did not answer ({error}). Check its address, or start it with `hicks "
                        "serve`."
                    ) from None
            time.sleep(1)


def _address(job: Job | str) -> str:
    return "/v1/jobs/" + quote(job if isinstance(job, str) else job.id, safe=":")


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    is_problem = response.headers.get("content-type") == "application/problem+json"
    problem: Any = (
        response.json() if is_problem else {"detail": f"The server answered {response.status_code}."}
    )
    pointer = (problem.get("errors") or [{}])[0].get("pointer")
    error = (InputError if response.status_code in (413, 422) else ServiceError)(problem["detail"], pointer)
    error.status = response.status_code
    raise error
