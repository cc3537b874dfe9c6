"""The model families."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from app import responses
from app.access import Caller
from hicks.models import registry
from hicks.service import catalogue
from schemas.queries import TableQuery
from schemas.results import Rows
from schemas.service import FamilyDetail, FamilyOutline

router = APIRouter(prefix="/v1/families", tags=["families"])


@router.get("", response_model=Rows[FamilyOutline], responses=responses.ALSO_CSV)
def list_families(caller: Caller, query: Annotated[TableQuery, Query()]) -> Response:
    """Each family, the question that it answers, and its methods, the default first."""
    rows = [catalogue.outline(name).model_dump() for name in registry.NAMES]
    return responses.table(caller.request, {"rows": rows}, query, "families")


@router.get("/{family}")
def get_family(_: Caller, family: Annotated[str, Path(examples=["mixed_logit"])]) -> FamilyDetail:
    """The JSON schema of the family's `model`, with a job and a welfare request that run as they stand."""
    return catalogue.detail(family)
