"""How to unfold a file that has one row per task or person, and one column per alternative."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Column, Label, Strict

MOST_ALTERNATIVES = 10_000


class Wide(Strict):
    """A column that the spec names and the file lacks, such as `price`, is gathered from columns that join
    that name to each alternative: `price_1`, `price.beach`, `price2`, `TRAIN_price`, `TidePrice`."""

    alternatives: (
        Annotated[list[Label], Field(min_length=1, max_length=MOST_ALTERNATIVES)]
        | Annotated[dict[Label, Label], Field(min_length=1, max_length=MOST_ALTERNATIVES)]
        | None
    ) = None
    """The alternatives, sites or goods as the column names spell them; found from those names unless set.
    An object also gives the code of each in the choice column: `{"TRAIN": 1, "SM": 2, "CAR": 3}`."""
    columns: dict[Column, Column | dict[Label, Column | float]] = Field(default_factory=dict, max_length=1000)
    """Where to find a column that is named otherwise: a pattern with `{}` for the alternative, such as
    `"{}_TT"`, or for some alternatives a column or a number, such as `{"CAR": 0}`."""

    @model_validator(mode="after")
    def _alternatives_differ(self) -> Self:
        given = self.alternatives or []
        labels = list(given.values()) if isinstance(given, dict) else given
        if len(set(labels)) < len(labels):
            raise ValueError("Two alternatives have the same label or code. Give each its own.")
        return self
