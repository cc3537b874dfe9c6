"""The spec of the mixed logit."""

from typing import Literal

from schemas.model import ModelSpec


class MixedLogitSpec(ModelSpec):
    family: Literal["mixed_logit"]
