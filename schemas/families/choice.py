"""What the specs of the mixed logit and the multinomial probit share."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.base import Column, Label, Strict
from schemas.model import SURVEY_FIELDS, Layout, ModelSpec

Distribution = Literal[
    "fixed",
    "normal",
    "lognormal",
    "negative_lognormal",
    "censored_normal",
    "truncated_normal",
    "uniform",
    "triangular",
]
Columns = Annotated[list[Column], Field(max_length=100)]
Hyperparameter = Annotated[float, Field(ge=1e-8, le=1e12)]


class Coefficient(Strict):
    """A coefficient with more to say than its distribution."""

    distribution: Distribution = "fixed"
    negative: bool = False
    """Turn a `lognormal`, `censored_normal` or `truncated_normal` over, so that it is never positive."""
    zero_mean: bool = False
    """Hold the mean of a `normal`, `uniform` or `triangular` at zero, which makes an error component."""
    base: Label | None = None
    """The category that gets no dummy. Setting it makes a column of numbers categorical."""

    @model_validator(mode="after")
    def _options_suit_the_distribution(self) -> Self:
        if self.negative and self.distribution not in ("lognormal", "censored_normal", "truncated_normal"):
            raise ValueError("`negative` is for a lognormal, censored_normal or truncated_normal. Remove it.")
        if self.zero_mean and self.distribution not in ("normal", "uniform", "triangular"):
            raise ValueError("`zero_mean` is for a normal, uniform or triangular. Set `distribution` to one.")
        return self


def _form(given: object) -> str:
    return "name" if isinstance(given, str) else "switch" if isinstance(given, int) else "object"


_Named = Annotated[Distribution, Tag("name")]
_InFull = Annotated[Coefficient, Tag("object")]
Stated = Annotated[_Named | _InFull, Discriminator(lambda given: _form(given).replace("switch", "name"))]
Constants = Annotated[Annotated[bool, Tag("switch")] | _Named | _InFull, Discriminator(_form)]


class ChoicePriors(Strict):
    """Single hyperparameters. They describe the underlying normal of a coefficient that has one."""

    units: Literal["standardised", "raw"] = "standardised"
    """Whether the values here are for standardised columns, or for the columns as they are."""
    means: dict[Column, Annotated[float, Field(ge=-1e12, le=1e12)]] = Field(default={}, max_length=1000)
    """The prior mean of a fixed coefficient or population mean, by coefficient. Zero unless named."""
    mean_sd: Hyperparameter | None = None
    """The prior standard deviation of each fixed coefficient, population mean and covariate shift."""
    spread: Literal["half_t", "inverse_wishart"] = "half_t"
    """The prior on the covariance of the random coefficients."""
    degrees: Hyperparameter | None = None
    """Its degrees of freedom: 2 for `half_t`; for `inverse_wishart` the number of correlated coefficients."""
    scale: Hyperparameter | None = None
    """The scale of each half-t standard deviation, or the diagonal of the inverse Wishart's scale matrix."""


class ChoiceSpec(ModelSpec):
    person: Column | None = None
    """Who chose. Without it, every task is a different person's."""
    task: Column | None = None
    """The choice situation, which may be numbered within each person. Without it each person has one,
    or with `wide` one per row."""
    alternative: Column = "alternative"
    """The alternative's label. With `wide`, the name to give that column."""
    choice: Column
    """1 in the chosen alternative's row and 0 in the others, or the chosen alternative's label."""
    coefficients: dict[Column, Stated] = Field(default_factory=dict, max_length=500)
    """Each attribute's column, and how its coefficient is distributed over people."""
    correlated: bool = False
    """Whether the random coefficients are correlated."""
    price: Column | None = None
    """The attribute whose coefficient turns utility into money."""
    available: Column | None = None
    """0 in the rows of alternatives that were not on offer."""
    constants: Constants = False
    """A constant for every alternative but the first, or but `base`. Random ones are error components."""
    mean_covariates: Columns | Annotated[dict[Column, Columns], Field(max_length=500)] = Field(default=[])
    """Columns that describe the person and shift means: a list for every random coefficient (every
    coefficient, if none is random), or a list for each coefficient named, or for `constants`."""
    space: Literal["preference", "wtp"] = "preference"
    """With `wtp`, every coefficient but that of `price` is a willingness to pay."""
    priors: Literal["default", "paper"] | ChoicePriors = "default"
    money: Column | None = None
    """The column that is money, when `price` is not a constant multiple of it or it enters more than once."""

    @model_validator(mode="after")
    def _tasks_can_be_told_apart(self) -> Self:
        if self.person is None and self.task is None and not self.wide:
            raise ValueError("Set `task` to the column that says which rows were compared with each other.")
        if self.money is not None and self.price is None:
            raise ValueError("`money` needs a `price`. Name there the attribute that is derived from it.")
        return self

    @property
    def covariate_columns(self) -> list[str]:
        given = self.mean_covariates
        named = given if isinstance(given, list) else [name for names in given.values() for name in names]
        return list(dict.fromkeys(named))

    def layout(self) -> Layout:
        fields = (
            "person",
            "task",
            "alternative",
            "choice",
            "coefficients",
            "price",
            "available",
            "money",
            *SURVEY_FIELDS,
        )
        covariates = dict.fromkeys(self.covariate_columns, "/model/mean_covariates")
        task = self.task or ("task" if self.wide else None)
        return Layout(
            outcome=self.choice,
            person=self.person or task,
            occasion=task if self.person else None,
            item=self.alternative,
            columns=covariates | self.named_columns(*fields),
            outcome_is_choice=True,
            available=self.available,
        )


def in_full(given: bool | Distribution | Coefficient) -> Coefficient:
    """A coefficient or `constants`, however it was written, as the object."""
    if isinstance(given, Coefficient):
        return given
    return Coefficient() if isinstance(given, bool) else Coefficient(distribution=given)
