"""What a model's money, quantities and periods are called."""

import re
from typing import Annotated

from pydantic import Field

from schemas.base import Strict

Word = Annotated[str, Field(min_length=1, max_length=60)]

_GENERAL_WORDS = re.compile(
    r"(?P<money>^price units)"
    r"|(?P<quantity>^(quantity units|trips|units of `.*`))"
    r"|(?P<period>\b(season|billing period|choice task|occasion)\b)"
)


class Units(Strict):
    """Names for results and reports. They are labels only: nothing is converted."""

    money: Word | None = None
    """The currency of the prices, such as USD."""
    quantity: Word | None = None
    """What use or demand is counted in, such as m³ or visits."""
    period: Word | None = None
    """What one choice, count or bill covers, such as trip, season or month."""

    def label(self, unit: str) -> str:
        """A family's own unit, such as "price units per person and season", in these words."""
        return _GENERAL_WORDS.sub(lambda found: getattr(self, str(found.lastgroup)) or found[0], unit)
