"""A finished job's results. The summary and welfare results are stored; the rest follow from the draws."""

from collections.abc import Callable, Hashable, Sequence

import polars as pl
from pydantic import BaseModel

from hicks.engine.comparison import Assessment, assess, compare
from hicks.engine.derived import derive
from hicks.engine.estimation import Model
from hicks.inference.posterior import Posterior
from hicks.service.cache import Cache
from hicks.service.loading import model_of, posterior_of
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.results import ResultTable, Summary, WelfareResults
from schemas.scenarios import WelfareRequest

_documents: Cache[bytes] = Cache(128 * 2**20, len)
_assessments: Cache[Assessment] = Cache(64, lambda _: 1)


def _remembered(
    store: Store, record: Record, key: Hashable, compute: Callable[[Model, Posterior], BaseModel]
) -> bytes:
    def build() -> bytes:
        posterior = posterior_of(store, record)
        return compute(model_of(store, record), posterior).model_dump_json().encode()

    return _documents.get((record.blob("posterior"), key), build)


def summary(store: Store, record: Record) -> bytes:
    return _documents.get(record.blob("summary"), lambda: record.read(store, "summary"))


def summary_if_cached(record: Record) -> bytes | None:
    """A blob never changes, so a summary that has been read once needs no second trip to the store."""
    return _documents.peek(record.blob("summary"))


def summary_at(store: Store, record: Record, level: float) -> bytes:
    stored = Summary.model_validate_json(record.read(store, "summary"))
    return _remembered(
        store, record, level, lambda model, posterior: model.at_level(stored, posterior, level)
    )


def derived(store: Store, record: Record, name: str, level: float = 0.95, zero: Sequence[str] = ()) -> bytes:
    key = (name, level, tuple(zero))
    return _remembered(
        store, record, key, lambda model, posterior: derive(model, posterior, name, level, zero)
    )


def draws(store: Store, record: Record) -> tuple[pl.DataFrame, list[str]]:
    posterior = posterior_of(store, record)
    return model_of(store, record).draws(posterior), posterior.warnings


def report(store: Store, record: Record) -> bytes:
    # Matplotlib is slow to import, and many deployments never ask for a report.
    from hicks.report.estimation import estimation_report
    from hicks.report.welfare import welfare_report

    def of_estimation() -> bytes:
        summary = Summary.model_validate_json(record.read(store, "summary"))
        checks = ResultTable.model_validate_json(derived(store, record, "checks"))
        return estimation_report(
            model_of(store, record), posterior_of(store, record), summary, checks
        ).encode()

    def of_welfare() -> bytes:
        results = WelfareResults.model_validate_json(record.read(store, "results"))
        request = WelfareRequest.model_validate_json(record.fields["request"])
        return welfare_report(model_of(store, record), request, results).encode()

    build = of_estimation if record.kind == "estimation" else of_welfare
    return _documents.get((record.blob("summary") or record.blob("results"), "report"), build)


def comparison(store: Store, records: Sequence[Record]) -> ResultTable:
    def assessed(record: Record) -> Assessment:
        return _assessments.get(
            record.blob("posterior"), lambda: assess(model_of(store, record), posterior_of(store, record))
        )

    labels = [{"job": record.id, "name": record.job.name} for record in records]
    return compare(labels, [assessed(record) for record in records])
