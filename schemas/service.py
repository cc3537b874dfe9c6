"""What the service says about itself: errors, health and families."""

from typing import Any, Literal

from pydantic import BaseModel


class FieldError(BaseModel):
    pointer: str
    detail: str


class Problem(BaseModel):
    """An error, as RFC 9457 describes."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] | None = None
    request_id: str | None = None


class Health(BaseModel):
    status: str
    version: str
    workers: int | None = None


class Pending(BaseModel):
    """A table or report that is not ready yet. Repeat the request for it."""

    status: Literal["queued", "running"]
    progress: float


class FamilyOutline(BaseModel):
    family: str
    question: str
    methods: list[str]


class FamilyDetail(FamilyOutline):
    json_schema: dict[str, Any]
    example: dict[str, Any]
    example_welfare: dict[str, Any]
