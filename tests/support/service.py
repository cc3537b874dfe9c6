"""The real service as a subprocess, for benchmarks and tests."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import httpx
import polars as pl
import psutil
import redis

Found = TypeVar("Found")

HICKS = str(Path(sys.executable).with_name("hicks"))


def environment(**settings: object) -> dict[str, str]:
    """This process's environment, with only the given settings: `slice_seconds` is HICKS_SLICE_SECONDS."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HICKS_")}
    return inherited | {
        f"HICKS_{name.upper()}": str(value) for name, value in {"warm": False, **settings}.items()
    }


def eventually(look: Callable[[], Found], seconds: float = 300) -> Found:
    """The first true value of `look`. The limit only keeps a hang from lasting for ever."""
    give_up = time.monotonic() + seconds
    while True:
        try:
            if found := look():
                return found
        except (httpx.TransportError, redis.ConnectionError):
            pass
        if time.monotonic() > give_up:
            raise TimeoutError("What was waited for did not happen.")
        time.sleep(0.03)


class Api(httpx.Client):
    """Plain HTTP, with the few steps that nearly every use repeats."""

    def __init__(self, address: str, **options: Any) -> None:
        super().__init__(base_url=address, timeout=300, trust_env=False, verify=False, **options)

    def json(self, path: str, **query: Any) -> Any:
        return checked(self.get(path, params=query or None))

    def upload(self, table: pl.DataFrame | Path) -> str:
        content = table.read_bytes() if isinstance(table, Path) else table.write_csv()
        return str(checked(self.post("/v1/datasets", content=content))["id"])

    def example(
        self, family: str = "mixed_logit", name: str | None = None, **estimation: Any
    ) -> dict[str, Any]:
        job = self.json(f"/v1/families/{family}")["example"]
        return {"name": name, "model": job["model"], "estimation": job["estimation"] | estimation}

    def submit(self, job: dict[str, Any], path: str = "/v1/jobs") -> str:
        """Gives the new job's address."""
        return str(checked(self.post(path, json=job))["links"]["self"])

    def ended(self, address: str) -> dict[str, Any]:
        def look() -> Any:
            response = self.get(address, params={"wait": 10})
            return response.status_code != 503 and checked(response)["finished_at"] and response.json()

        return dict(eventually(look, 1800))

    def finish(self, job: dict[str, Any], path: str = "/v1/jobs") -> str:
        address = self.submit(job, path)
        if (ended := self.ended(address))["status"] != "succeeded":
            raise RuntimeError(ended["error"])
        return address

    def metric(self, name: str) -> float:
        [line] = [line for line in self.get("/metrics").text.splitlines() if line.startswith(name + " ")]
        return float(line.split()[-1])


def checked(response: httpx.Response) -> Any:
    if not response.is_success:
        raise RuntimeError(f"{response.status_code}: {response.text}")
    return response.json()


@dataclass(frozen=True)
class Service:
    address: str
    api: Api
    process: subprocess.Popen[str]
    folder: Path

    @property
    def data_dir(self) -> Path:
        return self.folder / "data"

    @property
    def log(self) -> str:
        return (self.folder / "service.log").read_text()

    def entries(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.log.splitlines() if line[:1] + line[-1:] == "{}"]

    def slices(self, job: str | None = None) -> list[dict[str, Any]]:
        """The log's entries for all slices, or for those of the job with this id or address."""
        entries = [entry for entry in self.entries() if entry["event"] == "slice"]
        return [entry for entry in entries if job is None or entry["job_id"] in job]

    @property
    def redis_url(self) -> str:
        return (self.data_dir / "store.url").read_text()

    def redis(self) -> Any:
        return redis.Redis.from_url(self.redis_url)

    def child(self, role: str) -> psutil.Process:
        """The `store`, `api` or `worker` process."""
        word = {"store": "valkey-server", "api": "-m app", "worker": "-m workers"}[role]
        children = psutil.Process(self.process.pid).children
        return eventually(lambda: [child for child in children() if word in " ".join(child.cmdline())])[0]

    @contextmanager
    def api_memory(self) -> Iterator[list[int]]:
        """Samples of the bytes that all the API's processes hold, with what they share counted once."""
        first = self.child("api")
        processes, stop = [first, *first.children()], threading.Event()
        counted_twice = sum(p.memory_info().rss - p.memory_full_info().pss for p in processes)
        samples: list[int] = []

        def sample() -> None:
            nonlocal processes
            while not samples or not stop.wait(0.01):
                with suppress(psutil.NoSuchProcess):
                    if len(samples) % 20 == 19 or not all(p.is_running() for p in processes):
                        processes = [first, *first.children(recursive=True)]
                    samples.append(sum(p.memory_info().rss for p in processes) - counted_twice)

        with ThreadPoolExecutor(1) as pool:
            sampling = pool.submit(sample)
            try:
                yield samples
            finally:
                stop.set()
                sampling.result()

    def hicks(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        """Run a command on this service's data folder."""
        command = [HICKS, *map(str, arguments)]
        return subprocess.run(
            command, env=environment(data_dir=self.data_dir), capture_output=True, text=True
        )


@contextmanager
def serving(folder: Path | None = None, *arguments: str, **settings: object) -> Iterator[Service]:
    """`hicks serve` on a free loopback port, with its data and log in `folder`."""
    with TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        command = [
            HICKS,
            "serve",
            "--port",
            "0",
            "--data-dir",
            str(folder / "data"),
            "--workers",
            "2",
            *arguments,
        ]
        with open(folder / "service.log", "ab") as log:
            process = subprocess.Popen(
                command,
                env=environment(**settings),
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        with process:
            try:
                found = re.search(r"http://\S+", process.stdout.readline() if process.stdout else "")
                if found is None:
                    raise RuntimeError((folder / "service.log").read_text())
                with Api(found[0]) as api:
                    yield Service(found[0], api, process, folder)
            finally:
                process.send_signal(signal.SIGTERM)
