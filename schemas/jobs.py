"""Requests to estimate a model."""

from typing import Annotated

from pydantic import Field

from schemas.base import Name, Strict
from schemas.estimation import Estimation
from schemas.families.union import AnyModel


class JobRequest(Strict):
    name: Name | None = None
    """`latest:NAME` addresses the newest succeeded job of this name."""
    model: Annotated[AnyModel, Field(discriminator="family")]
    estimation: Estimation = Field(default_factory=Estimation)
