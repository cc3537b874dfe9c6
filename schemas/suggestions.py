"""Draft specs for a dataset."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from schemas.base import Strict
from schemas.service import FieldError


class SuggestRequest(Strict):
    family: Annotated[str, Field(max_length=50)] | None = None
    """Only drafts of this family. There is then always one, even if the data do not seem to suit it."""


class Suggestion(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    family: str
    question: str
    title: str
    """What sets this draft apart from the others."""
    model: dict[str, Any]
    """The `model` of a job."""
    reasons: list[str]
    """What in the data led to it."""
    to_check: list[FieldError]
    """What the data could not settle, by the field that holds the guess. Read these before running it."""
    runs: bool
    """Whether it passes the checks of `/v1/jobs/validate` as it stands."""
    errors: list[FieldError]
    """If not, what it still needs."""
