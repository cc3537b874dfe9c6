"""What a finished job has found."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Response
from pydantic_core import from_json

from app import responses
from app.access import Access, Caller
from app.heavy import reporting
from app.routes.jobs import JobId
from app.routes.pages import page_response
from hicks.engine import draws
from hicks.engine.estimation import LEVEL
from hicks.service import results
from schemas.errors import InputError
from schemas.queries import BayesFactorQuery, DrawsQuery, IntervalQuery, TableQuery
from schemas.results import ResultTable, Summary, WelfareResults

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


@router.get("/summary", response_model=Summary, responses=responses.ALSO_CSV)
async def get_summary(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Each parameter's mean, interval and diagnostics. 409 until there are results."""
    record = await caller.poll(id, "estimation")
    if query.level != LEVEL:
        document = await reporting(results.summary_at, caller.store, record, query.level)
    else:
        document = results.summary_if_cached(record) or await to_thread.run_sync(
            results.summary, caller.store, record
        )
    return responses.table(caller.request, from_json(document), query, "summary")


@router.get("/results", response_model=WelfareResults, responses=responses.ALSO_CSV)
def get_results(caller: Caller, id: JobId, query: Table) -> Response:
    """A welfare job's measures by scenario, group and item. Positive money is a gain."""
    document = from_json(caller.job(id, "welfare").read(caller.store, "results"))
    return responses.table(caller.request, document, query, "results")


@router.get("/warnings", response_model=ResultTable, responses=responses.ALSO_CSV)
def get_warnings(caller: Caller, id: JobId, query: Table) -> Response:
    """The warnings of the summary or results as a table, for dashboards that read CSV."""
    record = caller.job(id)
    warnings = from_json(record.read(caller.store, "summary" if record.kind == "estimation" else "results"))[
        "warnings"
    ]
    document = {"rows": [{"warning": warning} for warning in warnings], "warnings": []}
    return responses.table(caller.request, document, query, "warnings", columns=["warning"])


@router.get("/draws", response_model=ResultTable, responses=_DRAWS)
async def get_draws(caller: Caller, id: JobId, query: Annotated[DrawsQuery, Query()]) -> Response:
    """`chain`, `draw` and a column per parameter. Likelihood methods give draws from the asymptotic
    normal."""
    if query.format in _FILES and (query.offset or query.limit):
        raise InputError(
            f"`{query.format}` holds all draws. Remove `offset` and `limit`, or use CSV.", "/format"
        )

    def answer() -> Response:
        frame, warnings = results.draws(caller.store, caller.job(id, "estimation"))
        frame = draws.select(frame, query.parameters)
        if query.format in _FILES:
            write, media_type, name = _FILES[query.format]
            return responses.cached(caller.request, write(frame), media_type, responses.download(name))
        return responses.frame_table(caller.request, frame, warnings, query, query.format == "csv", "draws")

    return await reporting(answer)


def _derived(caller: Access, id: str, name: str, query: IntervalQuery | BayesFactorQuery) -> Response:
    options = query.model_dump(include={"level", "zero"})
    document = results.derived(caller.store, caller.job(id, "estimation"), name, **options)
    return responses.table(caller.request, from_json(document), query, name)


@router.get("/individuals", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_individuals(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Person-level estimates, keyed by the ids in the data."""
    return await reporting(_derived, caller, id, "individuals", query)


@router.get("/wtp", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_wtp(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Willingness to pay for one more unit of each attribute."""
    return await reporting(_derived, caller, id, "wtp", query)


@router.get("/elasticities", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_elasticities(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Own and cross elasticities of demand."""
    return await reporting(_derived, caller, id, "elasticities", query)


@router.get("/checks", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_checks(caller: Caller, id: JobId, query: Intervals) -> Response:
    """Posterior predictive checks. A `p_value` near 0 or 1 marks a feature that the model misses."""
    return await reporting(_derived, caller, id, "checks", query)


@router.get("/bayes-factor", response_model=ResultTable, responses=responses.ALSO_CSV)
async def get_bayes_factor(
    caller: Caller, id: JobId, query: Annotated[BayesFactorQuery, Query()]
) -> Response:
    """The Savage-Dickey Bayes factor for setting site covariates to zero."""
    return await reporting(_derived, caller, id, "bayes-factor", query)


@router.get(
    "/report", response_class=Response, responses={**responses.ALSO_CSV, 200: {"content": {"text/html": {}}}}
)
async def get_report(caller: Caller, id: JobId) -> Response:
    """One self-contained page that prints well and needs no network."""
    return page_response(
        caller.request, await reporting(lambda: results.report(caller.store, caller.job(id)))
    )
