"""The spec of demand under block rates."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import Column, DatasetId, Label, Strict
from schemas.model import SURVEY_FIELDS, Layout, ModelSpec
from schemas.tariffs import Tariff

Centre = Annotated[float, Field(ge=-100, le=100)]
Size = Annotated[float, Field(ge=1e-6, le=1e6)]


class BlockRatePriors(Strict):
    """Normal priors on the coefficients, cut off where separability fails, and inverse gamma priors on the
    two variances."""

    price_elasticity_mean: Centre = 0.0
    price_elasticity_sd: Size = 1.5
    income_elasticity_mean: Centre = 0.0
    income_elasticity_sd: Size = 1.5
    delta_sd: Size | None = None
    """Of every `delta`, the intercept too, about zero and in the data's own units. Unless it is set, the sd
    is 2.5 with centred logarithms and standardised covariates."""
    sigma2_u_shape: Size = 0.25
    sigma2_u_scale: Size = 0.0025
    sigma2_v_shape: Size = 0.25
    sigma2_v_scale: Size = 0.0025
    relative: bool = False
    """Multiply the elasticities' sds by `sigma_u` and those of `delta` by `sigma_v`, as the paper does."""


class BlockRateSpec(ModelSpec):
    """Demand for water or electricity under increasing block rates. `data` has one row per bill."""

    family: Literal["block_rate"]
    quantity: Column
    """Metered use in the billing period, in the unit of the tariffs' thresholds."""
    income: Column
    """Income per billing period, in the money unit of the tariffs."""
    covariates: list[Column] = Field(default_factory=list, max_length=200)
    """Columns that shift the logarithm of demand. An intercept is always included."""
    tariff: Column | None = None
    """The column that names each row's tariff. It may be left out when there is only one."""
    tariffs: Annotated[dict[Label, Tariff], Field(min_length=1, max_length=100_000)] | DatasetId
    """The tariffs by name, or the id of a dataset with one row per block: the `tariff` column, `price`,
    `threshold` (where the block ends; blank for the last) and optionally `fixed`."""
    person: Column | None = None
    """The household's id, to label `/individuals`."""
    priors: Literal["default", "paper"] | BlockRatePriors = "default"
    """`paper` is equation 27 of Miyawaki, Omori and Hibiki (2010), in the data's own units."""

    def layout(self) -> Layout:
        columns = self.named_columns("quantity", "income", "covariates", "tariff", "person", *SURVEY_FIELDS)
        return Layout(outcome=self.quantity, columns=columns, tariff_columns=("price", "threshold", "fixed"))

    def datasets(self) -> dict[str, str]:
        return super().datasets() | ({"tariffs": self.tariffs} if isinstance(self.tariffs, str) else {})
