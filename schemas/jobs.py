"""Requests to estimate a model, and the jobs that they become."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from hicks.job import Job as Job
from hicks.job import Status as Status
from schemas.base import Name, Strict
from schemas.estimation import Estimation
from schemas.families.union import AnyModel
from schemas.results import WithFindings


class JobRequest(Strict):
    name: Name | None = None
    """`latest:NAME` addresses the newest succeeded job of this name."""
    model: Annotated[AnyModel, Field(discriminator="family")]
    estimation: Estimation = Field(default_factory=Estimation)


class Validation(WithFindings):
    """What a job would be. Counts that only some families have, such as `n_tasks`, stand beside these."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    n_people: int
    n_parameters: int
    parameters: list[str]
    memory_bytes: int
    """About what a worker needs for this job, beyond its own code."""
    stored_bytes: int
    """About the most that the draws will take in the store."""
    request: dict[str, Any]
