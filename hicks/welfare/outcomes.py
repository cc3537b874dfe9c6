"""What a family computes for one scenario and one parameter draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from hicks.inference.intervals import ANY, CORRELATION, POSITIVE, SHARE, Range
from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding

_SHARES = ("share", "participation", "p_exit", "p_enter", "block_share", "share_worse_off")
_RANGES: dict[str, Range] = {
    **dict.fromkeys(_SHARES, SHARE),
    **dict.fromkeys(("share_change", "participation_change"), CORRELATION),
    **dict.fromkeys(("quantity", "surplus", "price_factor"), POSITIVE),
}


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
    """Why a value is NaN, with the cure. It is reported with any row that is NaN in some draw."""
    per: Matrix | None = None
    """For a ratio of two averages, each person's part of the divisor, in the shape of `values`."""
    is_per_size: bool = False
    """Whether the divisor's sign is ignored. Such a ratio is of groups only, and is null without comment
    where there is nothing to divide by."""
    factors: Vector | None = None
    """What each person's weight is multiplied by, where the chance of being sampled rests on the draw."""

    @property
    def own_values(self) -> Matrix:
        """Each person's own value, which for a ratio is that of the person's two parts."""
        with np.errstate(all="ignore"):
            return (
                self.values if self.per is None else self.values / np.where(self.per != 0, self.per, np.nan)
            )

    def emptied(self) -> "Outcome":
        """Its labels alone."""
        nothing = np.zeros(0)
        nodes = None if self.node_weights is None else nothing
        return replace(self, values=nothing, node_weights=nodes, per=None, factors=None)

    @property
    def range(self) -> Range:
        """The values that its average can take."""
        return _RANGES.get(self.measure, ANY)


def pooled(outcomes: Sequence[Outcome]) -> Outcome:
    """One outcome from several simulations of it."""
    first, values = outcomes[0], [outcome.values for outcome in outcomes]
    if first.node_weights is None:
        parts = [outcome.per for outcome in outcomes if outcome.per is not None]
        return replace(first, values=np.mean(values, axis=0), per=np.mean(parts, axis=0) if parts else None)
    weights = np.hstack([outcome.node_weights for outcome in outcomes if outcome.node_weights is not None])
    return replace(first, values=np.hstack(values), node_weights=weights / len(outcomes))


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
    predict: Callable[[Matrix, float, Generator], dict[str, Matrix]] | None = None
    """Given the draws and a level: for some measures, the lower and upper ends of the interval in which each
    person's own outcome falls, as end x person."""
    through_targets: Callable[[Vector, Generator], Iterator[tuple[Vector, Valuation, Valuation]]] | None = (
        None
    )
    """For each total that the baseline is calibrated to: how many steps each person moves it, and the
    valuation at this draw before and after one step."""
