"""The spec of demand under block rates."""

from typing import Annotated, Literal, Self

from pydantic import Field

from schemas.base import Column, DatasetId, Label, Strict
from schemas.errors import InputError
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
    taste_shape_sd: Annotated[float, Field(ge=1e-3, le=3)] = 1.0
    """Of each element of a flexible taste's shape. The smaller it is, the nearer the taste is to normal."""
    taste_share_power: Annotated[float, Field(ge=0, le=20)] = 3.0
    """With a flexible taste, the prior is multiplied by sigma_v^2 / (sigma_u^2 + sigma_v^2) to this power."""
    relative: bool = False
    """Multiply the elasticities' sds by `sigma_u` and those of `delta` by `sigma_v`, as the paper does."""


class StatedElasticity(Strict):
    """A published elasticity and its uncertainty: a normal distribution, cut off at zero."""

    mean: Annotated[float, Field(ge=-10, le=0)]
    sd: Annotated[float, Field(ge=0, le=2)]


class BlockRateSpec(ModelSpec):
    """Demand for water or electricity under increasing block rates. `data` has one row per bill."""

    family: Literal["block_rate"]
    quantity: Column
    """Metered use in the billing period, in the unit of the tariffs' thresholds."""
    income: Column | None = None
    """Income per billing period, in the money unit of the tariffs. Without it there is no income effect."""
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
    taste: Literal["flexible", "normal"] | None = None
    """The distribution of tastes. It is `flexible` unless the method is `gibbs` or the priors are `paper`."""
    price_elasticity: Annotated[float, Field(ge=-10, le=0)] | StatedElasticity | None = None
    """Take the price elasticity from elsewhere instead of estimating it. The bills do not revise it."""
    threshold_scale: Column | None = None
    """A column that multiplies each bill's thresholds, such as days billed over 30, or a water budget."""
    fixed_charge: Column | None = None
    """A column that is added to each bill's fixed charge, such as the charge for its size of meter."""

    @property
    def has_flexible_taste(self) -> bool:
        if self.taste is None:
            return not (self.is_format_1 or self.priors == "paper")
        return self.taste == "flexible"

    @property
    def stated_elasticity(self) -> StatedElasticity | None:
        """`price_elasticity`, with a number as one that has no uncertainty."""
        if isinstance(self.price_elasticity, float):
            return StatedElasticity(mean=self.price_elasticity, sd=0.0)
        return self.price_elasticity

    @property
    def has_uncertain_elasticity(self) -> bool:
        return self.stated_elasticity is not None and self.stated_elasticity.sd > 0.0

    def for_method(self, method: str) -> Self:
        if method == "gibbs" and self.taste == "flexible":
            raise InputError(
                "`gibbs` is the paper's sampler for normal tastes. Use the method `collapsed`, or set "
                "`taste` to `normal`.",
                "/model/taste",
            )
        if method == "gibbs" and self.has_uncertain_elasticity:
            raise InputError(
                "`gibbs` cannot carry the uncertainty of a stated elasticity. Use the method `collapsed`, or "
                "give `price_elasticity` as one number.",
                "/model/price_elasticity",
            )
        is_flexible = self.has_flexible_taste and method != "gibbs"
        return self.model_copy(update={"taste": "flexible" if is_flexible else "normal"})

    def layout(self) -> Layout:
        fields = ("quantity", "income", "covariates", "tariff", "person", "threshold_scale", "fixed_charge")
        columns = self.named_columns(*fields, *SURVEY_FIELDS)
        return Layout(outcome=self.quantity, columns=columns, tariff_columns=("price", "threshold", "fixed"))

    def datasets(self) -> dict[str, str]:
        return super().datasets() | ({"tariffs": self.tariffs} if isinstance(self.tariffs, str) else {})
