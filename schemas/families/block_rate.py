"""The spec of demand under block rates."""

from typing import Literal

from schemas.model import ModelSpec


class BlockRateSpec(ModelSpec):
    family: Literal["block_rate"]
