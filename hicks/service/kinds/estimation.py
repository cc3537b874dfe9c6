"""Jobs that estimate a model."""

from hicks.engine.derived import derive
from hicks.inference.work import Work
from hicks.service.loading import model_of, posterior_of
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.results import ResultTable, Summary


def work(store: Store, record: Record) -> Work:
    return model_of(store, record)


def report(store: Store, record: Record) -> str:
    # Matplotlib is slow to import, and many deployments never ask for a report.
    from hicks.report.estimation import estimation_report

    summary = Summary.model_validate_json(record.read(store, "summary"))
    model, posterior = model_of(store, record), posterior_of(store, record)
    checks = ResultTable.model_validate_json(derive(model, posterior, "checks", {}, 1))
    return estimation_report(model, posterior, summary, checks)
