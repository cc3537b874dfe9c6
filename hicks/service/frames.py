"""The tables that are kept as arrays and not as rows: draws and datasets. Reading one takes all of it."""

from dataclasses import dataclass

import polars as pl

from hicks.engine import draws
from hicks.service.cache import Cache
from hicks.service.loading import model_of, posterior_of
from hicks.store import datasets
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.findings import Finding


@dataclass(frozen=True)
class Frame:
    rows: pl.DataFrame
    findings: list[Finding]


_frames: Cache[Frame] = Cache(64 * 2**20, lambda frame: int(frame.rows.estimated_size()))


def draws_of(store: Store, record: Record, parameters: list[str]) -> Frame:
    def label() -> Frame:
        model, posterior = model_of(store, record), posterior_of(store, record)
        return Frame(model.draws(posterior), model.findings_on("draws", posterior))

    frame = _frames.get(record.result("posterior"), label)
    return Frame(draws.select(frame.rows, parameters), frame.findings)


def rows_of(store: Store, project: str, id: str) -> Frame:
    created_at = datasets.describe(store, project, id).created_at
    return _frames.get((project, id, created_at), lambda: Frame(datasets.load(store, project, id), []))
