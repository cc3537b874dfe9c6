"""The spec of the system of correlated counts."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.base import Column, Label, Positive, Strict
from schemas.families.trips import SiteSpec
from schemas.model import SURVEY_FIELDS, Layout

Count = Annotated[int, Field(ge=1, le=10**9)]
Top = Annotated[
    Annotated[Literal["auto"], Tag("text")]
    | Annotated[Count, Tag("number")]
    | Annotated[dict[Label, Count], Field(max_length=1000), Tag("object")],
    Discriminator(lambda top: {str: "text", dict: "object"}.get(type(top), "number")),
]
Size = Annotated[float, Field(ge=1e-12, le=1e12)]
Degrees = Annotated[float, Field(ge=0.5, le=1e6)]


class CountSystemPriors(Strict):
    """Single hyperparameters, in the units of the columns. Those left out keep their defaults."""

    means: dict[Column, float] = Field(default_factory=dict, max_length=1000)
    """Prior means of `alpha0[q]`, `beta0[x]` and `gamma0[z]`, by those names. Here `alpha0[intercept]` is
    the constant of an average site for an average person."""
    variances: dict[Column, Positive] = Field(default_factory=dict, max_length=1000)
    """Their prior variances, by the same names."""
    sigma2_alpha_shape: Degrees | None = None
    """The shape of the inverse gamma prior of `sigma2_alpha`."""
    sigma2_alpha_scale: Size | None = None
    """Its scale."""
    slope_degrees: Degrees | None = None
    """The covariances of beta and of gamma over sites are inverse Wishart, with this many more degrees of
    freedom than covariates."""
    slope_scales: dict[Column, Positive] = Field(default_factory=dict, max_length=1000)
    """The diagonals of their scale matrices, by covariate."""
    corr_degrees: Degrees | None = None
    """The correlations are those of an inverse Wishart with these degrees of freedom. One more than the
    number of sites makes each uniform, and more pull them towards zero."""
    cut_gap: Size | None = None
    """The mean of the exponential prior of each gap between cutpoints."""
    covariance_scale: Size | None = None
    """Instead of `cut_gap`, the paper's kind of prior: with each site's last cutpoint scaled to 1, the
    errors' covariance is inverse Wishart with this times the identity as its scale."""


class CountSystemSpec(SiteSpec):
    """Counts at several sites as correlated ordered probits. `data` has one row per person and site."""

    family: Literal["count_system"]
    person: Column = "person"
    site: Column = "site"
    """Which count a row holds: a site, or any other kind of outcome."""
    count: Column = "count"
    """Whole numbers from zero up. A blank is a missing count."""
    price: Column | None = None
    """The cost of one trip. Surplus needs it."""
    cross_price: bool = False
    """Add the sum of the other sites' prices as the covariate `cross_price`."""
    attributes: list[Column] = Field(default_factory=list, max_length=200)
    """Other covariates that vary over people and sites."""
    person_covariates: list[Column] = Field(default_factory=list, max_length=200)
    """Covariates that are the same in all rows of a person."""
    top: Top = "auto"
    """Counts at or above this are pooled: one number, or one for each site named. Otherwise each tail is
    pooled from the first count that is rare."""
    priors: Literal["default", "paper"] | CountSystemPriors = "default"

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.cross_price and self.price is None:
            raise ValueError("`cross_price` sums the other sites' prices. Name the `price` column.")
        if self.site_mean_price and self.price is None:
            raise ValueError("`site_mean_price` is the mean of a price. Name the `price` column.")
        if self.on_site:
            raise ValueError(
                "`count_system` cannot correct for sampling at the sites. That takes each person's expected "
                "trips, and this model pools the highest counts without saying how high they are. Use the "
                "family `repeated_logit` or `repeated_rum`, which take `on_site`."
            )
        if not isinstance(self.priors, str) and self.priors.cut_gap and self.priors.covariance_scale:
            raise ValueError("`cut_gap` and `covariance_scale` both set the cutpoints' prior. Keep one.")
        columns = [self.person, self.site, self.count, self.price, *self.attributes, *self.person_covariates]
        if self.cross_price:
            columns.append("cross_price")
        for group in (columns, self.site_covariates):
            for column in filter(None, group):
                if group.count(column) > 1:
                    raise ValueError(f"`{column}` has two places in the model. Name each column once.")
        return self

    def layout(self) -> Layout:
        return Layout(
            outcome=self.count,
            person=self.person,
            item=self.site,
            columns=self.named_columns(
                "person", "site", "count", "price", "attributes", "person_covariates", *SURVEY_FIELDS
            ),
            site_columns=self.named_columns("site_covariates"),
            outcome_may_be_missing=True,
        )

    @property
    def _needs_mean_price(self) -> bool:
        return self.price is not None and self.priors != "paper"
