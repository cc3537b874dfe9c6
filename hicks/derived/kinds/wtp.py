"""Willingness to pay. A family offers `Quantities`, keyed by `attribute`, `item`, `statistic` and `unit`."""

from functools import partial

from hicks.derived.kind import TableKind
from hicks.derived.quantities import with_intervals
from schemas.queries import IntervalOptions

KIND = TableKind(
    "wtp",
    """Willingness to pay for one more unit of each attribute.

    Each row names an `attribute`, the `item` that it applies to if it differs by site, the `statistic` of its
    distribution over people, and its `unit`. `lower` and `upper` bound an interval of probability `level`.
    """,
    IntervalOptions,
    partial(with_intervals, most_draws=2000),
)
