"""Elasticities. A family offers `Quantities`, keyed by `variable`, `item` and `with_respect_to`."""

from functools import partial

from hicks.derived.kind import TableKind
from hicks.derived.quantities import with_intervals
from schemas.queries import IntervalOptions

KIND = TableKind(
    "elasticities",
    """Own and cross elasticities of demand.

    Each row gives the percentage change in the demand for `item` as `variable` rises by 1% for the item
    `with_respect_to`. A null in either place stands for all items together. `lower` and `upper` bound an
    interval of probability `level`.
    """,
    IntervalOptions,
    partial(with_intervals, most_draws=400),
)
