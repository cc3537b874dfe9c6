"""Requests to estimate a model, and the jobs that they become."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.base import Name, Strict
from schemas.estimation import Estimation
from schemas.families.union import AnyModel
from schemas.kinds import Kind
from schemas.results import WithFindings

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobRequest(Strict):
    name: Name | None = None
    """`latest:NAME` addresses the newest succeeded job of this name."""
    model: Annotated[AnyModel, Field(discriminator="family")]
    estimation: Estimation = Field(default_factory=Estimation)


class Job(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    kind: Kind
    name: str | None
    family: str
    status: Status
    progress: float
    """From 0 to 1. A run to convergence cannot know its length, so this slows as rounds are added."""
    message: str
    rhat: float | None
    """MCMC: the worst R-hat when last checked."""
    ess: float | None
    """MCMC: the smallest effective sample size when last checked."""
    seconds_left: float | None
    """An estimate of the time until the next check, which may end the job."""
    converged: bool | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    parent: str | None
    """Of a welfare job, the estimation that it values."""
    error: str | None
    request: dict[str, Any]
    """The request with every default and the seed filled in."""
    links: dict[str, str]

    @property
    def has_ended(self) -> bool:
        return self.status not in ("queued", "running")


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
