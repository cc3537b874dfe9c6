"""Uploading a CSV of 5 million rows, against the least that any service must do with it."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.figures import Figure, wall_clock
from hicks.store import datasets
from hicks.store.connection import Store
from schemas.datasets import Dataset
from tests.support.service import Api, Service, checked, serving

ROWS = 5_000_000
REPEATS = 3


def write_survey(path: Path, rows: int = ROWS) -> None:
    """Choices among four modes, with ids, labels, flags, counts and decimals."""
    rng, row = np.random.default_rng(1), np.arange(rows)
    pl.DataFrame(
        {
            "person": row // 40,
            "task": row // 4 % 10,
            "mode": pl.Series(["bus", "car", "rail", "walk"]).gather(row % 4),
            "chosen": (row % 4 == rng.integers(4, size=rows // 4).repeat(4)).astype(np.int8),
            "cost": rng.uniform(0, 30, rows).round(2),
            "minutes": rng.uniform(5, 120, rows).round(1),
            "changes": rng.integers(3, size=rows),
            "income": rng.integers(10_000, 200_000, rows // 40).repeat(40),
        }
    ).write_csv(path)


def _bare_seconds(store: Store, path: Path) -> float:
    """Polars' own reader with its defaults, then the same write to the store that an upload ends with."""
    with wall_clock() as clock:
        frame = pl.read_csv(path)
        blank = {"name": None, "columns": [], "notes": [], "sha256": "", "bytes": 0}
        dataset = Dataset(id="bare", created_at=datetime.now(UTC), n_rows=frame.height, **blank)
        datasets.save(store, "benchmark", dataset, frame)
    datasets.delete(store, "benchmark", "bare")
    return clock.seconds


def _upload_seconds(service: Service, path: Path) -> float:
    with Api(service.address) as api, path.open("rb") as file:
        with wall_clock() as clock:
            dataset = checked(api.post("/v1/datasets", content=iter(lambda: file.read(2**20), b"")))
        assert dataset["n_rows"] == ROWS
        api.delete(f"/v1/datasets/{dataset['id']}")
    return clock.seconds


def five_million_rows() -> list[Figure]:
    with TemporaryDirectory() as folder, serving() as service, ThreadPoolExecutor(1) as pool:
        write_survey(path := Path(folder) / "survey.csv")
        store, job = Store(service.redis_url), service.api.submit(service.api.example())
        service.api.post(f"{job}/cancel")
        service.api.ended(job)
        bare, uploads, polls = [], [], []
        for _ in range(REPEATS):
            bare.append(_bare_seconds(store, path))
            upload = pool.submit(_upload_seconds, service, path)
            while not upload.done():
                with wall_clock() as clock:
                    service.api.json(job)
                polls.append(1000 * clock.seconds)
                time.sleep(0.05)
            uploads.append(upload.result())
        with service.api_memory() as samples:  # Apart, since sampling would slow the timed uploads.
            _upload_seconds(service, path)
        megabytes, peak = path.stat().st_size / 1e6, max(samples) / 1e6
    return [
        Figure(f"upload of 5 million rows ({megabytes:.0f} MB)", float(np.median(uploads)), "s"),
        Figure(
            "against a bare read and store write", float(np.median(uploads) / np.median(bare)), "x", at_most=2
        ),
        Figure("peak memory of the whole API, over the file's size", peak / megabytes, "x", at_most=4),
        Figure("status polls meanwhile, p99", float(np.quantile(polls, 0.99)), "ms", at_most=100),
    ]


BENCHMARKS = [five_million_rows]
