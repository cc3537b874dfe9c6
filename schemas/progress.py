"""How far a job has come."""

from pydantic import BaseModel, Field


class Round(BaseModel):
    """One stretch of a job: every unit runs to the same goal, and then the job is reviewed."""

    units: int
    goal: dict[str, int] = Field(default_factory=dict)
    progress_from: float = 0.0
    progress_to: float = 0.99
    rhat: float | None = None
    """The worst R-hat at the last review."""
    ess: float | None = None
    """The smallest effective sample size at the last review."""
    reads: str | None = None
    """Units are handed, with their checkpoints, those arrays of the last review whose names begin so."""

    def progress(self, fraction: float) -> float:
        return self.progress_from + fraction * (self.progress_to - self.progress_from)
