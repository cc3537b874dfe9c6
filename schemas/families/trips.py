"""The fields that the models of trips to sites share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Column, DatasetId
from schemas.model import SURVEY_FIELDS, Layout, ModelSpec

MOST_OCCASIONS = 10_000


class SiteSpec(ModelSpec):
    sites: DatasetId | None = None
    """The id of a dataset with one row per site, keyed by the `site` column."""
    site_covariates: list[Column] = Field(default_factory=list, max_length=200)
    """Columns of `sites` that explain the site constants."""
    site_mean_price: bool | None = None
    """Whether each site's mean price helps to explain its constant, which keeps dear sites that are also
    good from biasing the price coefficient. A hierarchy has it unless `priors` is `paper`."""
    visits: DatasetId | None = None
    """The id of a list of visits, with the `person` and `site` columns. `data` then has one row per person.
    Each row is one trip, unless the list also has the column of trips."""
    on_site: bool = False
    """Whether people were sampled at the sites, and so in proportion to their trips."""

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        if self.site_covariates and self.sites is None:
            raise ValueError(
                "`site_covariates` are columns of `sites`. Give it a table with one row per site."
            )
        if self.visits is not None and self.sites is None:
            raise ValueError(
                "`visits` needs `sites`, which lists all that people could have visited. Add it."
            )
        if self.visits is not None and self.wide:
            raise ValueError("`visits` and `wide` both say where the trips are. Keep one.")
        return self

    @property
    def _needs_mean_price(self) -> bool:
        """The default of `site_mean_price`. Only constants that are random effects need it."""
        return False

    def for_method(self, method: str) -> Self:
        if self.site_mean_price is not None:
            return self
        return self.model_copy(update={"site_mean_price": self._needs_mean_price})

    def as_stored(self) -> Self:
        return self.model_copy(update={"site_mean_price": bool(self.site_mean_price)})

    def datasets(self) -> dict[str, str]:
        tables = {"sites": self.sites, "visits": self.visits}
        return super().datasets() | {role: name for role, name in tables.items() if name is not None}


class TripSpec(SiteSpec):
    """A season's trips to many sites. `data` has one row for each person and site available to them."""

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
    site_constants: bool = True
    """False leaves out unobserved site quality, so that `site_covariates` enter utility directly."""

    @model_validator(mode="after")
    def _the_mean_price_has_constants(self) -> Self:
        if self.site_mean_price and not self.site_constants:
            raise ValueError(
                '`site_mean_price` explains the site constants. Leave it out, or set "site_constants": true.'
            )
        return self

    @property
    def taste_columns(self) -> list[str]:
        """The columns that describe a person and shift more than the utility of home."""
        return []

    def layout(self) -> Layout:
        fields = ["person", "site", "trips", "price", "attributes", "person_covariates", *SURVEY_FIELDS]
        if isinstance(self.occasions, str):
            fields.append("occasions")
        return Layout(
            outcome=self.trips,
            person=self.person,
            item=self.site,
            columns=self.named_columns(*fields),
            site_columns=self.named_columns("site_covariates"),
        )
