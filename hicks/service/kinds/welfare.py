"""Jobs that value scenarios."""

from hicks.engine.welfare import group_sizes, prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.inference.work import Work
from hicks.report.origin import Derived, Origin
from hicks.service.cache import Cache
from hicks.service.loading import model_of, source_of
from hicks.store.codec import decode_arrays
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.results import WelfareResults
from schemas.scenarios import WelfareRequest

_prepared: Cache[Work] = Cache(2, lambda _: 1)


def work(store: Store, record: Record) -> Work:
    def prepare() -> Work:
        request = WelfareRequest.model_validate_json(record.fields["request"])
        posterior = Posterior.from_arrays(decode_arrays(record.read(store, "input")))
        other = source_of(store, record.project, request.data) if request.data else None
        return prepare_welfare(model_of(store, record), posterior, request, other).work

    return _prepared.get(record.id, prepare)


def derived_tables(export: str) -> list[str]:
    return []


def report(store: Store, record: Record, origin: Origin, derived: Derived) -> str:
    from hicks.report.welfare import welfare_report  # Matplotlib loads only when a report is asked for.

    results = WelfareResults.model_validate_json(record.read(store, "results"))
    request = WelfareRequest.model_validate_json(record.fields["request"])
    model = model_of(store, record)
    other = source_of(store, record.project, request.data) if request.data else None
    return welfare_report(model, request, results, group_sizes(model, request, other), origin)
