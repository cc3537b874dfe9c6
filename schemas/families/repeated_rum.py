"""The spec of the repeated random-utility model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Column, DatasetId, Strict
from schemas.model import SURVEY_FIELDS, Layout, ModelSpec

MOST_OCCASIONS = 10_000

Centre = Annotated[float, Field(ge=-100, le=100)]
Size = Annotated[float, Field(ge=1e-9, le=1e6)]


class RepeatedRumPriors(Strict):
    """Independent normal priors on the coefficients, and inverse gamma priors on the two variances."""

    intercept_mean: Centre = 0.0
    intercept_sd: Size | None = None
    """When set, the prior is on `alpha0[intercept]` itself. Otherwise it has sd 10, and is on the utility of
    an average site to an average person at the average cost of a trip."""
    alpha0_sd: Size | None = None
    """Of each site covariate's coefficient, about zero and in its own units. 1 per sd of it unless set."""
    beta_mean: Centre = 0.0
    """Of the coefficient of `price`, in its own units."""
    beta_sd: Size | None = None
    """Of the coefficients of `price` and `attributes`, in their own units. 10 per sd of each unless set."""
    gamma_sd: Size | None = None
    """Of each person covariate's coefficient, about zero and in its own units. 2.5 per sd unless set."""
    sigma2_alpha_shape: Size = 1.0
    sigma2_alpha_scale: Size = 0.02
    sigma2_phi_shape: Size = 1.0
    sigma2_phi_scale: Size = 0.1


class RepeatedRumSpec(ModelSpec):
    """A season's trips to many sites. `data` has one row for each person and site available to them."""

    family: Literal["repeated_rum"]
    person: Column
    site: Column
    trips: Column
    """The person's trips to the site over the season, zeros included."""
    price: Column
    """The cost of one trip. Welfare is in this column's money unit."""
    occasions: Annotated[int, Field(ge=1, le=MOST_OCCASIONS)] | Column
    """How many times a person chooses between a trip and staying at home: a number, or a column."""
    attributes: list[Column] = Field(default_factory=list, max_length=50)
    """Further columns that vary over both people and sites."""
    person_covariates: list[Column] = Field(default_factory=list, max_length=200)
    """Columns that shift the utility of staying at home."""
    sites: DatasetId | None = None
    """The id of a dataset with one row per site, keyed by the `site` column."""
    site_covariates: list[Column] = Field(default_factory=list, max_length=200)
    """Columns of `sites` that explain the site constants."""
    site_constants: bool = True
    """False leaves out unobserved site quality, so that `site_covariates` enter utility directly."""
    priors: Literal["default", "paper"] | RepeatedRumPriors = "default"
    """`paper` is section 3.2 of Abidoye, Herriges and Tobias (2010), in the data's own units."""

    @model_validator(mode="after")
    def _site_covariates_have_a_table(self) -> Self:
        if self.site_covariates and self.sites is None:
            raise ValueError(
                "`site_covariates` are columns of `sites`. Give it a table with one row per site."
            )
        return self

    def layout(self) -> Layout:
        fields = ["person", "site", "trips", "price", "attributes", "person_covariates", *SURVEY_FIELDS]
        if isinstance(self.occasions, str):
            fields.append("occasions")
        columns = self.named_columns(*fields)
        return Layout(
            outcome=self.trips,
            person=self.person,
            item=self.site,
            columns=columns,
            site_columns=self.named_columns("site_covariates"),
        )

    def datasets(self) -> dict[str, str]:
        return super().datasets() | ({"sites": self.sites} if self.sites else {})
