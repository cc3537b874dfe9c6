"""Comparing models across jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app import responses
from app.access import Caller
from app.heavy import reporting
from hicks.service import results
from schemas.queries import ComparisonQuery
from schemas.results import ResultTable

router = APIRouter(tags=["results"])


@router.get("/v1/comparison", response_model=ResultTable, responses=responses.ALSO_CSV)
async def compare_jobs(caller: Caller, query: Annotated[ComparisonQuery, Query()]) -> Response:
    """Rank fits of the same observations: by AIC and BIC, or CLIC, for likelihood methods; PSIS-LOO for
    MCMC."""
    table = await reporting(
        lambda: results.comparison(caller.store, [caller.job(id, "estimation") for id in query.job])
    )
    return responses.table(caller.request, table.model_dump(), query, "comparison")
