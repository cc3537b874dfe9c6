"""A family's own pictures, as data. The report draws them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from hicks.numerics.arrays import Matrix, Vector


@dataclass(frozen=True)
class Series:
    label: str
    x: Vector
    y: Vector
    style: Literal["line", "points", "bars"] = "line"
    lower: Vector | None = None
    upper: Vector | None = None
    """With `lower`, an interval around each y."""


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    ticks: Sequence[str] = ()
    """Names for x = 0, 1, 2 and so on, when x is a category."""
    marks: list[float] = field(default_factory=list)
    """Values of x to mark with a vertical line."""


@dataclass(frozen=True)
class Heatmap:
    title: str
    labels: Sequence[str]
    values: Matrix
    """A square matrix of values between -1 and 1."""


Chart = Plot | Heatmap
