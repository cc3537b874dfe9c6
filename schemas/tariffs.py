"""Block-rate tariffs, and the scenario change that alters them."""

from pydantic import Field

from schemas.base import Expression, Strict


class Tariff(Strict):
    fixed: float = 0.0
    """The charge per billing period, whatever is used."""
    prices: list[float] = Field(min_length=1, max_length=100)
    """The unit price in each block."""
    thresholds: list[float] = Field(default_factory=list, max_length=99)
    """The use at which each block but the last ends."""


class TariffChange(Strict):
    """`block_rate`: move households to another tariff."""

    tariff: Tariff
    where: Expression | None = None
    """Only the households where this holds."""
    revenue_neutral: bool = False
    """Scale the new unit prices so that expected revenue is unchanged."""
