"""A job as the service shows it. It is here, not in `schemas`, because the client must do without that."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Kind = Literal["estimation", "welfare"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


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
