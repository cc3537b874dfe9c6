"""How a derived column was made, kept so that a scenario can make it again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from hicks.tables.formula import Formula


class Place(NamedTuple):
    role: str
    column: str


@dataclass(frozen=True)
class Recipe:
    formula: Formula
    sources: dict[str, Place]
    """The column that each name in the formula meant when the column was first made."""
    amendments: tuple[Callable[[pl.Series], pl.Series], ...] = ()
    """A scenario's direct changes to the column, which outlive later changes to its sources."""
