"""A finished job's results. The summary and welfare results are stored; the rest follow from the draws."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import polars as pl

from hicks.engine.comparison import Assessment, assess, compare
from hicks.engine.derived import derive
from hicks.engine.estimation import Model
from hicks.inference.posterior import Posterior
from hicks.service.cache import Cache
from hicks.service.kinds import code_of
from hicks.service.loading import model_of, posterior_of
from hicks.store.connection import Store
from hicks.store.errors import ConflictError
from hicks.store.jobs import Record
from schemas.findings import Finding
from schemas.kinds import KINDS
from schemas.results import ResultTable, Summary

_documents: Cache[bytes] = Cache(128 * 2**20, len)
_assessments: Cache[Assessment] = Cache(64, lambda _: 1)


def _remembered(
    store: Store, record: Record, key: Hashable, compute: Callable[[Model, Posterior], str]
) -> bytes:
    def build() -> bytes:
        posterior = posterior_of(store, record)
        return compute(model_of(store, record), posterior).encode()

    return _documents.get((record.blob("posterior"), key), build)


def summary(store: Store, record: Record) -> bytes:
    return _documents.get(record.blob("summary"), lambda: record.read(store, "summary"))


def summary_if_cached(record: Record) -> bytes | None:
    """The job's summary, if this process has read it before. A blob never changes, so it needs no second
    trip to the store."""
    return _documents.peek(record.blob("summary"))


def summary_at(store: Store, record: Record, level: float) -> bytes:
    stored = Summary.model_validate_json(record.read(store, "summary"))
    return _remembered(
        store,
        record,
        level,
        lambda model, posterior: model.at_level(stored, posterior, level).model_dump_json(),
    )


def derived(store: Store, record: Record, name: str, options: Mapping[str, Any]) -> bytes:
    """A derived table. An estimation's is computed now, and any other job's was stored with its results."""
    if name in KINDS[record.kind].tables:
        if record.blob(record.document) and not record.blob(name):
            cure = 'with `"individuals": true`' if name == "individuals" else "under this release"
            raise ConflictError(f"This job did not keep its `{name}`. Submit it again {cure}.")
        return record.read(store, name)
    key = name, repr(options)
    return _remembered(
        store, record, key, lambda model, posterior: derive(model, posterior, name, options, 1)
    )


def draws(store: Store, record: Record) -> tuple[pl.DataFrame, list[Finding]]:
    posterior = posterior_of(store, record)
    model = model_of(store, record)
    return model.draws(posterior), model.findings_on("draws", posterior)


def report(store: Store, record: Record) -> bytes:
    key = record.blob(record.document), "report"
    return _documents.get(key, lambda: code_of(record).report(store, record).encode())


def comparison(store: Store, records: Sequence[Record]) -> ResultTable:
    def assessed(record: Record) -> Assessment:
        return _assessments.get(
            record.blob("posterior"), lambda: assess(model_of(store, record), posterior_of(store, record))
        )

    labels = [{"job": record.id, "name": record.job.name} for record in records]
    return compare(labels, [assessed(record) for record in records])
