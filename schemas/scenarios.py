"""Welfare requests: the scenario vocabulary that all families share."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.base import Column, DatasetId, Expression, Label, Level, Name, Positive, Seed, Strict
from schemas.tariffs import TariffChange

OPERATIONS = ("set", "add", "multiply", "at_least", "at_most", "expression")

ShareOfSeason = Annotated[float, Field(gt=0, le=1)]


class ColumnChange(Strict):
    """Change one column of `data` or `sites` in exactly one way."""

    column: Column
    set: float | str | None = None
    add: float | None = None
    multiply: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    expression: Expression | None = None
    alternatives: Annotated[list[Label], Field(min_length=1)] | None = None
    """Only these alternatives, sites or goods."""
    where: Expression | None = None
    """Only the rows where this holds."""
    share_of_season: ShareOfSeason | None = None
    """Site models: it lasts for this part of the season."""

    @model_validator(mode="after")
    def _has_one_operation(self) -> Self:
        if sum(getattr(self, name) is not None for name in OPERATIONS) != 1:
            raise ValueError(f"A change to a column needs exactly one of: {', '.join(OPERATIONS)}.")
        return self


class Removal(Strict):
    """Close sites, or withdraw alternatives or goods."""

    remove: list[Label] = Field(min_length=1)
    where: Expression | None = None
    """Only in the rows where this holds."""
    share_of_season: ShareOfSeason | None = None
    """Site models: it lasts for this part of the season."""


class SiteTrips(Strict):
    """Site models: a change in quality, as large as would leave each site this share of its trips."""

    site_trips: dict[Label, Annotated[float, Field(ge=0, le=100)]] = Field(min_length=1, max_length=2000)
    share_of_season: ShareOfSeason | None = None
    """It lasts for this part of the season, and the shares are of the trips in that part."""


class NewAlternative(Strict):
    """Choice models: offer one more alternative, a copy of an existing one but for `values`."""

    new_alternative: Label
    like: Label
    """The alternative whose constant and other attributes it takes. It is offered wherever that one is."""
    values: dict[Column, float | str] = Field(default_factory=dict)


_KINDS: dict[str, type[Strict]] = {
    "column": ColumnChange,
    "remove": Removal,
    "new_alternative": NewAlternative,
    "tariff": TariffChange,
    "site_trips": SiteTrips,
}


def kind_of(change: Any) -> str:
    """Which kind of change this is. Of a mistyped one, the kind that it most resembles."""
    if not isinstance(change, dict):
        return next((kind for kind, model in _KINDS.items() if isinstance(change, model)), "column")
    return max(_KINDS, key=lambda kind: (kind in change, len(change.keys() & _KINDS[kind].model_fields)))


Change = Annotated[
    Annotated[ColumnChange, Tag("column")]
    | Annotated[Removal, Tag("remove")]
    | Annotated[NewAlternative, Tag("new_alternative")]
    | Annotated[TariffChange, Tag("tariff")]
    | Annotated[SiteTrips, Tag("site_trips")],
    Discriminator(kind_of),
]


class Scenario(Strict):
    name: Name
    changes: list[Change] = Field(max_length=1000)
    """Applied in order. An empty list gives the baseline."""


class WelfareRequest(Strict):
    name: Name | None = None
    scenarios: list[Scenario] = Field(min_length=1)
    group_by: Column | None = None
    """Also report each group of people that this column defines."""
    population: Positive | None = None
    """Report totals for a population of this many people, instead of averages per person."""
    conditional: bool | Literal["errors"] | None = None
    """Condition each person's tastes or errors on what that person did. The default depends on the family.
    In a choice model with random coefficients, `true` conditions the tastes and `errors` both."""
    site_effects: Literal["keep", "redraw"] | None = None
    """Site models: keep each site's own constant (the default), or redraw it from the hierarchy."""
    data: DatasetId | None = None
    """Predict for the people in this dataset instead of the estimation sample."""
    draws: Annotated[int, Field(ge=8, le=100_000)] = 400
    """How many parameter draws to evaluate, at most."""
    level: Level = 0.95
    seed: Seed | None = None
    """The estimation's seed unless set."""
    target: Literal["population", "sample"] | None = None
    """`population`: the people are a sample, and intervals include the error of averaging over them.
    `sample`: exactly these people. The default is `population`, or `sample` with `data`."""
    individuals: bool = False
    """Also keep each person's own results, at `/individuals`."""
    baseline: list[Change] = Field(default=[], max_length=1000)
    """Choice models: measure every scenario from the data with these changes, instead of from the data."""
    calibrate: bool | Annotated[dict[Label, Annotated[float, Field(ge=0)]], Field(max_length=2000)] = False
    """Site models: shift the site constants until the baseline has the weighted sample's trips to each site;
    or, given an object, these counted totals of the `population`'s trips in a season."""

    @property
    def is_of_population(self) -> bool:
        return self.target == "population" or (self.target is None and self.data is None)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [scenario.name for scenario in self.scenarios]
        if len(set(names)) < len(names):
            raise ValueError(
                "Two scenarios have the same name. Give each its own, as results are keyed by it."
            )
        return self

    @model_validator(mode="after")
    def _counts_have_a_population(self) -> Self:
        if isinstance(self.calibrate, dict) and self.calibrate and self.population is None:
            raise ValueError(
                "`calibrate` gives the trips of a whole population. Set `population` to its number of people."
            )
        return self
