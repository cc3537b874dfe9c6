"""What a finished job has found."""

from functools import partial
from inspect import cleandoc
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import create_model

from app import pagination, responses, waiting
from app.access import Caller
from app.routes.jobs import JobId
from app.routes.pages import page_response
from hicks.derived.kind import TableKind
from hicks.derived.registry import table_kinds
from hicks.engine.estimation import LEVEL
from hicks.service import frames
from hicks.store.errors import ConflictError, NotFoundError
from hicks.store.jobs import Record
from schemas.errors import InputError
from schemas.kinds import KINDS
from schemas.queries import DrawsQuery, FilteredQuery, IntervalQuery, TableQuery
from schemas.results import ResultTable, Summary, WelfareResults

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"])

_COMPUTED = responses.ALSO_CSV | waiting.ALSO_PENDING
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_DRAWS = {
    **responses.ALSO_CSV,
    200: {"content": {t: {} for t in ["text/csv", *(f[1] for f in pagination.FILES.values())]}},
}


@router.get("/summary", response_model=Summary, responses=_COMPUTED)
async def get_summary(caller: Caller, id: JobId, query: Annotated[IntervalQuery, Query()]) -> Response:
    """Each parameter's estimate, interval and diagnostics. 409 until there are results."""
    record = await caller.poll(id, "estimation")
    if query.level == LEVEL:
        table = await waiting.stored_table(caller, record, "summary")
    else:
        table = await waiting.table(caller, [record], "summary", {"level": query.level})
    return await pagination.of_table(caller.request, table, query, "summary")


@router.get("/results", response_model=WelfareResults, responses=responses.ALSO_CSV)
async def get_results(caller: Caller, id: JobId, query: Annotated[FilteredQuery, Query()]) -> Response:
    """A welfare job's measures by scenario, group and item. Positive money is a gain."""
    table = await waiting.stored_table(caller, await caller.poll(id, "welfare"), "results")
    return await pagination.of_table(caller.request, table, query, "results")


@router.get("/warnings", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_warnings(caller: Caller, id: JobId, query: Annotated[TableQuery, Query()]) -> Response:
    """The findings of the summary or results as a table, for dashboards that read CSV."""
    record = await caller.poll(id)
    findings = (await waiting.stored_table(caller, record, record.document)).head.findings
    rows = [{"warning": f.message, "code": f.code, "severity": f.severity} for f in findings]
    columns = ["warning", "code", "severity"]
    return responses.table(caller.request, {"rows": rows}, query, "warnings", columns=columns)


@router.get("/draws", response_model=ResultTable, responses=_DRAWS)
async def get_draws(caller: Caller, id: JobId, query: Annotated[DrawsQuery, Query()]) -> Response:
    """`chain`, `draw` and a column per parameter. Likelihood methods give draws from the asymptotic
    normal."""
    if query.format in pagination.FILES and (query.offset or query.limit):
        raise InputError(
            f"`{query.format}` holds all draws. Remove `offset` and `limit`, or use CSV.", "/format"
        )
    record = await caller.poll(id, "estimation")
    draws = partial(frames.draws_of, caller.store, record, query.parameters)
    return await pagination.of_frame(caller.request, draws, query, query.format, "draws")


async def _holder(caller: Caller, id: str, table: str) -> Record:
    """The estimation of this id or name, or else a job of another kind that stores such a table."""
    try:
        return await caller.poll(id, "estimation")
    except (NotFoundError, ConflictError):
        record = await caller.poll(id)
        if table not in KINDS[record.kind].tables:
            raise
    if record.blob(record.document) and not record.blob(table):
        cure = 'with `"individuals": true`' if table == "individuals" else "under this release"
        raise ConflictError(f"This job did not keep its `{table}`. Submit it again {cure}.")
    return record


def _add_route(kind: TableKind) -> None:
    is_also_stored = any(kind.name in each.tables for each in KINDS.values())
    base = FilteredQuery if is_also_stored else TableQuery
    bases = (base,) if issubclass(base, kind.options) else (kind.options, base)
    query_model = create_model(f"{kind.identifier}_query", __base__=bases)

    async def get(caller: Caller, id: JobId, query: Any) -> Response:
        record = await _holder(caller, id, kind.name)
        if kind.name in KINDS[record.kind].tables:
            table = await waiting.stored_table(caller, record, kind.name)
        else:
            options = query.model_dump(
                mode="json", include=set(kind.options.model_fields), exclude_defaults=True
            )
            table = await waiting.table(caller, [record], kind.name, options)
        return await pagination.of_table(caller.request, table, query, kind.name)

    get.__annotations__["query"] = Annotated[query_model, Query()]
    router.get(
        f"/{kind.name}",
        name=f"get_{kind.identifier}",
        description=cleandoc(kind.description),
        response_model=ResultTable,
        responses=_COMPUTED,
    )(get)


for _kind in table_kinds().values():
    _add_route(_kind)


@router.get("/report", response_class=Response, responses={**_COMPUTED, 200: {"content": {"text/html": {}}}})
async def get_report(caller: Caller, id: JobId) -> Response:
    """One self-contained page that prints well and needs no network."""
    return page_response(caller.request, await waiting.export(caller, await caller.poll(id), "report"))


@router.get("/workbook", response_class=Response, responses={**_COMPUTED, 200: {"content": {_XLSX: {}}}})
async def get_workbook(caller: Caller, id: JobId) -> Response:
    """All of the job's tables as one xlsx file: the findings first, and then a sheet for each table."""
    record = await caller.poll(id)
    workbook = await waiting.export(caller, record, "workbook")
    return responses.cached(caller.request, workbook, _XLSX, responses.download(f"hicks-{record.id}.xlsx"))
