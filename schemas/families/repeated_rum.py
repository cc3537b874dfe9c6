"""The spec of the repeated random-utility model."""

from typing import Literal

from schemas.model import ModelSpec


class RepeatedRumSpec(ModelSpec):
    family: Literal["repeated_rum"]
