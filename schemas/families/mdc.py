"""The spec of the multiple discrete-continuous models."""

from typing import Literal

from schemas.model import ModelSpec


class MdcpSpec(ModelSpec):
    family: Literal["mdcp"]


class MdcevSpec(ModelSpec):
    family: Literal["mdcev"]
