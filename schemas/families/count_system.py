"""The spec of the system of correlated counts."""

from typing import Literal

from schemas.model import ModelSpec


class CountSystemSpec(ModelSpec):
    family: Literal["count_system"]
