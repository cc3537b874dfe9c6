"""Jobs that estimate a model."""

from hicks.derived.registry import table_kinds
from hicks.inference.work import Work
from hicks.report.origin import Derived, Origin
from hicks.service.loading import model_of, posterior_of
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.results import Summary


def work(store: Store, record: Record) -> Work:
    return model_of(store, record)


def derived_tables(export: str) -> list[str]:
    """The report's tables; and for a workbook also every other that needs no option."""
    reported = ["wtp", "elasticities", "checks"]
    if export == "report":
        return reported
    return reported + [
        name
        for name, kind in table_kinds().items()
        if name not in reported and not any(f.is_required() for f in kind.options.model_fields.values())
    ]


def report(store: Store, record: Record, origin: Origin, derived: Derived) -> str:
    # Matplotlib is slow to import, and many deployments never ask for a report.
    from hicks.report.estimation import estimation_report

    summary = Summary.model_validate_json(record.read(store, "summary"))
    return estimation_report(model_of(store, record), posterior_of(store, record), summary, derived, origin)
