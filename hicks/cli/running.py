"""`hicks run` and `hicks demo`: a job from its files to its printed results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hicks.cli import display
from hicks.cli.client import Client
from hicks.cli.stack import stack
from schemas.documents import read_document
from schemas.errors import InputError
from schemas.jobs import Job, JobRequest
from schemas.scenarios import WelfareRequest
from schemas.validation import parse


@dataclass(frozen=True)
class JobFile:
    """A job's body, which may name files in place of dataset ids, and what else its file asks for."""

    job: dict[str, Any]
    welfare: dict[str, Any] | None = None
    read: dict[str, Any] = field(default_factory=dict)
    """Upload options, by the field that names the file."""
    folder: Path = Path()

    @classmethod
    def load(cls, path: Path) -> "JobFile":
        job = read_document(path.read_bytes())
        if not isinstance(job, dict):
            raise InputError(f"{path} must hold one JSON object, with a `model`.")
        welfare, read = job.pop("welfare", None), job.pop("read", {})
        beside = {name: job.pop(name) for name in ("scenarios", "group_by", "population") if name in job}
        if beside and isinstance(welfare, dict | None):
            welfare = (welfare or {}) | beside
        roles = parse(JobRequest, job).model.datasets()
        if welfare is not None:
            parse(WelfareRequest, welfare)
        if not isinstance(read, dict) or not all(r in roles and isinstance(o, dict) for r, o in read.items()):
            raise InputError('`read` gives upload options by table, as in {"data": {"sheet": "2024"}}.')
        return cls(job, welfare, read, path.parent)


@contextmanager
def connect(url: str | None) -> Iterator[Client]:
    """A client of the service at `url`, or of one that lives only as long as this run."""
    if url is not None:
        with Client(url) as client:
            yield client
        return
    display.say("Starting a private store, worker and API for this run.", display.err)
    with (
        TemporaryDirectory(prefix="hicks-") as folder,
        open(Path(folder) / "service.log", "wb") as output,
        stack(Path(folder), output=output) as address,
        Client(address) as client,
    ):
        yield client


def example_file(client: Client, family: str) -> JobFile:
    detail = client._send("GET", f"/v1/families/{family}").json()
    display.say(f"{family}: {detail['question']}", style="bold")
    return JobFile(detail["example"], detail["example_welfare"])


def run(client: Client, file: JobFile, out: Path | None) -> bool:
    """Estimate, value the scenarios, print, and write to `out`. Returns whether the estimation converged."""
    model = dict(file.job["model"])
    for role, name in parse(JobRequest, file.job).model.datasets().items():
        model[role] = _dataset(client, file, name, file.read.get(role, {}))
    estimation = _watch(client, client.submit(file.job | {"model": model}), "Estimating")
    display.print_summary(json.loads(client.download(estimation, "summary")))
    _write(client, estimation, out, "summary.json", "summary.csv", "draws.parquet", "report.html")
    if file.welfare is not None:
        other = {"data": _dataset(client, file, file.welfare["data"], {})} if file.welfare.get("data") else {}
        welfare = _watch(client, client.welfare(estimation, file.welfare | other), "Valuing")
        display.print_results(json.loads(client.download(welfare, "results")))
        _write(client, welfare, out, "results.json", "results.csv", "welfare-report.html")
        if file.welfare.get("individuals"):
            _write(client, welfare, out, "individuals.csv")
    if out is not None:
        display.say(f"Results and reports are in {out}.", display.err)
    return bool(estimation.converged)


def _dataset(client: Client, file: JobFile, name: str, options: dict[str, Any]) -> str:
    """Upload the file of this name, beside the job's file or in the working folder. An id passes through."""
    path = next((p for p in (file.folder / name, Path(name).expanduser()) if p.is_file()), None)
    if path is None:
        if name.startswith("example:") or name.isalnum():
            return name
        raise InputError(f"There is no file {file.folder / name}. Paths are relative to the job's file.")
    dataset = client._upload(path, options)
    display.say(f"{path}: {dataset['n_rows']:,} rows. {' '.join(dataset['notes'])}", display.err)
    return str(dataset["id"])


def _watch(client: Client, job: Job, title: str) -> Job:
    display.say(f"Job {job.id}", display.err)
    with display.progress_bar(title) as show:
        return client.wait(job, on_progress=show)


def _write(client: Client, job: Job, out: Path | None, *names: str) -> None:
    if out is None:
        return
    for name in names:
        route, format = name.removeprefix("welfare-").split(".")
        (out / name).write_bytes(
            client.download(job, route, **({} if format == "html" else {"format": format}))
        )
