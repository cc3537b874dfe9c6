"""What to ask next: draft specs for a dataset, and what a job's scenarios can name."""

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


class ScenarioOptions(BaseModel):
    """What the scenarios of one estimation can name."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    alternatives: list[str]
    """The alternatives, sites or goods."""
    columns: list[str]
    """The columns whose change reaches the model, under the names that they have once the data are shaped."""
    groups: list[str]
    """The columns that sort people into at most 20 groups, for `group_by`."""
    changes: dict[str, str]
    """The kinds of change that the family takes, each with the name of its definition in the schema."""
    json_schema: dict[str, Any]
    """Of a welfare request, without the fields that the family refuses."""
