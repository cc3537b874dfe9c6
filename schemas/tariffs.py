"""Block-rate tariffs, and the scenario change that alters them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.base import Expression, Positive, Strict

MOST_BLOCKS = 100


class Tariff(Strict):
    """A fixed charge, and unit prices that rise block by block."""

    fixed: float = 0.0
    """The charge per billing period, whatever is used."""
    prices: list[float] = Field(min_length=1, max_length=MOST_BLOCKS)
    """The unit price in each block. The first may be zero."""
    thresholds: list[float] = Field(default_factory=list, max_length=MOST_BLOCKS - 1)
    """The use at which each block but the last ends. A block may have no width."""

    @model_validator(mode="after")
    def _blocks_match(self) -> Self:
        if len(self.thresholds) != len(self.prices) - 1:
            raise ValueError(
                f"A tariff needs one threshold fewer than it has prices, but has {len(self.prices)} in "
                f"`prices` and {len(self.thresholds)} in `thresholds`. Give the use at which each block but "
                "the last ends."
            )
        return self


class TariffChange(Strict):
    """`block_rate`: change what households pay. The fields that are set apply in this order."""

    tariff: Tariff | None = None
    """Move households to this tariff."""
    marginal_price: Literal["with_rebate", "without_rebate"] | None = None
    """Charge every unit at the price of the block in which the household's recorded use ends. The rebate
    lowers the fixed charge so that the recorded use would cost the same as before."""
    multiply_prices: Positive | None = None
    """Scale every unit price."""
    add_price: float | None = None
    """A surcharge on every unit, free ones too."""
    set_fixed: float | None = None
    """Replace the fixed charge."""
    add_fixed: float | None = None
    """Add to the fixed charge."""
    revenue_neutral: bool = False
    """Scale these households' unit prices so that the expected revenue from all households is unchanged."""
    multiply_revenue: Positive | None = None
    """The same, but so that the revenue is this multiple of the baseline's."""
    revenue_target: Positive | None = None
    """The same, but so that the revenue per billing period is this: the total if the request has a
    `population`, and otherwise per household."""
    where: Expression | None = None
    """Only the households where this holds."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        operations = [name for name in type(self).model_fields if name != "where"]
        if all(getattr(self, name) is None or getattr(self, name) is False for name in operations):
            raise ValueError(f"A change to the tariff needs at least one of: {', '.join(operations)}.")
        if self.tariff is not None and self.marginal_price is not None:
            raise ValueError("`tariff` and `marginal_price` both replace the tariff. Keep one of them.")
        if self.revenue_neutral + (self.multiply_revenue is not None) + (self.revenue_target is not None) > 1:
            raise ValueError(
                "`revenue_neutral`, `multiply_revenue` and `revenue_target` each set the revenue. Keep one."
            )
        return self
