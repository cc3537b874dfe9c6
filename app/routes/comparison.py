"""Comparing models across jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app import pagination, responses, waiting
from app.access import Caller
from schemas.queries import ComparisonQuery
from schemas.results import ResultTable

router = APIRouter(tags=["results"])


@router.get("/v1/comparison", response_model=ResultTable, responses=responses.ALSO_CSV | waiting.ALSO_PENDING)
async def compare_jobs(caller: Caller, query: Annotated[ComparisonQuery, Query()]) -> Response:
    """Rank fits of the same observations: by AIC and BIC, or CLIC, for likelihood methods; PSIS-LOO for
    MCMC."""
    records = [await caller.poll(id, "estimation") for id in query.job]
    table = await waiting.table(caller, records, "comparison", {})
    return await pagination.of_table(caller.request, table, query, "comparison")
