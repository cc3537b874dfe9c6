"""What a family computes for one scenario and one parameter draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from numpy.random import Generator

from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding


@dataclass(frozen=True)
class Outcome:
    """One measure, for every person."""

    measure: str
    unit: str
    """In words, for one person: "price units per person and season"."""
    values: Matrix
    """By person; or person x item; or, for a median, person x node."""
    items: Sequence[str] | None = None
    node_weights: Matrix | None = None
    """For a median, the probability of each of a person's nodes. Without them the measure is a mean."""
    total_unit: str | None = None
    """The unit of the sum over a population. None for what cannot be added up, such as a share."""
    undefined: str | None = None
    """Why a value is NaN, with the cure. A row that is NaN in any draw is reported as null with this."""


@dataclass(frozen=True)
class Valuation:
    outcomes: list[Outcome]
    """The same measures and items, in the same order, for every draw."""
    flags: list[Finding] = field(default_factory=list)
    """What is amiss in this draw. Each is reported once, with the share of draws that raised it."""


@dataclass(frozen=True)
class Valuer:
    evaluate: Callable[[Vector, Generator], Valuation]
    """Baseline and scenario at one parameter draw, sharing their random numbers."""
    findings: list[Finding] = field(default_factory=list)
