"""What a finished job has found."""

from inspect import cleandoc
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Response
from pydantic import create_model
from pydantic_core import from_json

from app import responses
from app.access import Caller
from app.heavy import reporting
from app.routes.jobs import JobId
from app.routes.pages import page_response
from hicks.derived.kind import TableKind
from hicks.derived.registry import table_kinds
from hicks.engine import draws
from hicks.engine.estimation import LEVEL
from hicks.service import results
from hicks.store.errors import ConflictError, NotFoundError
from hicks.store.jobs import Record
from schemas.errors import InputError
from schemas.kinds import KINDS
from schemas.queries import DrawsQuery, IntervalQuery, TableQuery
from schemas.results import ResultTable, Summary, WelfareResults, WithFindings, with_estimates

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"])

Table = Annotated[TableQuery, Query()]
Intervals = Annotated[IntervalQuery, Query()]

_FILES = {
    "parquet": (draws.to_parquet, "application/vnd.apache.parquet", "draws.parquet"),
    "netcdf": (draws.to_netcdf, "application/x-netcdf", "draws.nc"),
}
_DRAWS = {
    **responses.ALSO_CSV,
    200: {"content": {t: {} for t in ["text/csv", *(f[1] for f in _FILES.values())]}},
}


def _upgraded(stored: bytes) -> dict[str, Any]:
    document: dict[str, Any] = from_json(stored)
    return document | {"rows": with_estimates(document["rows"])}


@router.get("/summary", response_model=Summary, responses=responses.ALSO_CSV)
async def get_summary(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Each parameter's estimate, interval and diagnostics. 409 until there are results."""
    record = await caller.poll(id, "estimation")
    if query.level != LEVEL:
        document = await reporting(results.summary_at, caller.store, record, query.level)
    else:
        document = results.summary_if_cached(record) or await to_thread.run_sync(
            results.summary, caller.store, record
        )
    return responses.table(caller.request, _upgraded(document), query, "summary")


@router.get("/results", response_model=WelfareResults, responses=responses.ALSO_CSV)
def get_results(caller: Caller, id: JobId, query: Table) -> Response:
    """A welfare job's measures by scenario, group and item. Positive money is a gain."""
    document = _upgraded(caller.job(id, "welfare").read(caller.store, "results"))
    return responses.table(caller.request, document, query, "results")


@router.get("/warnings", response_model=ResultTable, responses=responses.ALSO_CSV)
def get_warnings(caller: Caller, id: JobId, query: Table) -> Response:
    """The findings of the summary or results as a table, for dashboards that read CSV."""
    record = caller.job(id)
    findings = WithFindings.model_validate_json(record.read(caller.store, record.document)).findings
    rows = [{"warning": f.message, "code": f.code, "severity": f.severity} for f in findings]
    columns = ["warning", "code", "severity"]
    return responses.table(caller.request, {"rows": rows}, query, "warnings", columns=columns)


@router.get("/draws", response_model=ResultTable, responses=_DRAWS)
async def get_draws(caller: Caller, id: JobId, query: Annotated[DrawsQuery, Query()]) -> Response:
    """`chain`, `draw` and a column per parameter. Likelihood methods give draws from the asymptotic
    normal."""
    if query.format in _FILES and (query.offset or query.limit):
        raise InputError(
            f"`{query.format}` holds all draws. Remove `offset` and `limit`, or use CSV.", "/format"
        )

    def answer() -> Response:
        frame, findings = results.draws(caller.store, caller.job(id, "estimation"))
        frame = draws.select(frame, query.parameters)
        if query.format in _FILES:
            write, media_type, name = _FILES[query.format]
            return responses.cached(caller.request, write(frame), media_type, responses.download(name))
        return responses.frame_table(caller.request, frame, findings, query, query.format == "csv", "draws")

    return await reporting(answer)


def _holder(caller: Caller, id: str, table: str) -> Record:
    """The estimation of this id or name, or else a job of another kind that stores such a table."""
    try:
        return caller.job(id, "estimation")
    except (NotFoundError, ConflictError):
        record = caller.job(id)
        if table not in KINDS[record.kind].tables:
            raise
        return record


def _add_route(kind: TableKind) -> None:
    query_model = create_model(f"{kind.identifier}_query", __base__=(kind.options, TableQuery))

    async def get(caller: Caller, id: JobId, query: Any) -> Response:
        def answer() -> Response:
            options = query.model_dump(include=set(kind.options.model_fields), exclude_defaults=True)
            document = results.derived(caller.store, _holder(caller, id, kind.name), kind.name, options)
            return responses.table(caller.request, from_json(document), query, kind.name)

        return await reporting(answer)

    get.__annotations__["query"] = Annotated[query_model, Query()]
    router.get(
        f"/{kind.name}",
        name=f"get_{kind.identifier}",
        description=cleandoc(kind.description),
        response_model=ResultTable,
        responses=responses.ALSO_CSV,
    )(get)


for _kind in table_kinds().values():
    _add_route(_kind)


@router.get(
    "/report", response_class=Response, responses={**responses.ALSO_CSV, 200: {"content": {"text/html": {}}}}
)
async def get_report(caller: Caller, id: JobId) -> Response:
    """One self-contained page that prints well and needs no network."""
    return page_response(
        caller.request, await reporting(lambda: results.report(caller.store, caller.job(id)))
    )
