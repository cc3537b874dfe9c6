"""The spec of the multinomial probit."""

from typing import Literal

from schemas.model import ModelSpec


class MultinomialProbitSpec(ModelSpec):
    family: Literal["multinomial_probit"]
