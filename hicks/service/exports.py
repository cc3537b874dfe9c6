"""A finished job as one file: its report or its workbook. Each table to compute is a unit of work."""

import base64
import json
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from hicks.engine.derived import derive
from hicks.inference.work import from_array, to_array
from hicks.numerics.arrays import Arrays
from hicks.report.origin import Derived, Origin
from hicks.service.kinds import code_of
from hicks.service.loading import model_of, posterior_of
from hicks.store import datasets
from hicks.store.connection import Store
from hicks.store.jobs import Record
from hicks.store.views import FILE, PAGE
from schemas.errors import InputError, NumericalError
from schemas.kinds import KINDS
from schemas.results import ResultTable, with_estimates

EXPORTS = {"report": PAGE, "workbook": FILE}
"""The name under which each is stored."""

MOST_CELLS = 600_000
"""Of one table in a workbook, which takes some seconds to write."""

Plan = tuple[list[Callable[[], Arrays]], Callable[[list[Arrays]], dict[str, str]]]


def plan(store: Store, record: Record, export: str) -> Plan:
    """The parts to compute, and how to make the file of them."""
    names = code_of(record).derived_tables(export)

    def conclude(parts: list[Arrays]) -> dict[str, str]:
        derived = {name: _unpacked(part) for name, part in zip(names, parts, strict=True)}
        make = code_of(record).report if export == "report" else _workbook
        return {EXPORTS[export]: make(store, record, _origin(store, record), derived)}

    return [partial(_computed, store, record, name) for name in names], conclude


def _computed(store: Store, record: Record, name: str) -> Arrays:
    """A derived table, or why this job has none."""
    try:
        table = derive(model_of(store, record), posterior_of(store, record), name, {}, 1)
    except (InputError, NumericalError) as error:
        return {"reason": to_array(error.detail)}
    return {"table": to_array(table)}


def _unpacked(part: Arrays) -> ResultTable | str:
    if "reason" in part:
        return str(from_array(part["reason"]))
    return ResultTable.model_validate_json(from_array(part["table"]))


def _origin(store: Store, record: Record) -> Origin:
    ids = json.loads(record.fields["datasets"])
    files = {role: datasets.describe(store, record.project, id).name for role, id in ids.items()}
    return Origin(record.id, record.job.finished_at or datetime.now(UTC), files)


def _workbook(store: Store, record: Record, origin: Origin, derived: Derived) -> str:
    from hicks.report.workbook import workbook  # Its library loads only when it is needed.

    main = ResultTable.model_validate_json(record.read(store, record.document))
    main.rows = with_estimates(main.rows)
    kept = [name for name in KINDS[record.kind].tables if record.blob(name)]
    tables = {record.document: main, **derived}
    tables |= {name: ResultTable.model_validate_json(record.read(store, name)) for name in kept}
    model = model_of(store, record)
    if record.blob("posterior"):
        draws = model.draws(posterior_of(store, record))
        is_small = draws.height * draws.width <= MOST_CELLS
        tables["draws"] = ResultTable(rows=draws.to_dicts()) if is_small else _too_large(record, "draws")
    for name, table in tables.items():
        if isinstance(table, ResultTable) and sum(map(len, table.rows)) > MOST_CELLS:
            tables[name] = ResultTable(rows=[{"left_out": _too_large(record, name)}], findings=table.findings)
    return base64.b64encode(workbook(model, record.job, origin, tables)).decode()


def _too_large(record: Record, name: str) -> str:
    return f"It has more than {MOST_CELLS:,} cells. Read it at /v1/jobs/{record.id}/{name}?format=csv."
