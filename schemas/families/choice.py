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
Labels = Annotated[list[Label], Field(min_length=1, max_length=10_000)]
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
    value: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None
    """Hold the coefficient at this value, instead of estimating it."""
    alternatives: Labels | None = None
    """The only alternatives whose utility it enters. The others' cells may be blank."""
    by_alternative: bool = False
    """A coefficient for each alternative. A column that describes the person gets none for the base."""
    coding: Literal["dummy", "effects"] = "dummy"
    """With `effects`, the base category is -1 in every dummy, so each is measured from their average."""
    shared: bool = False
    """With `classes`, the coefficient is the same in all of them."""

    @model_validator(mode="after")
    def _options_suit_the_distribution(self) -> Self:
        if self.negative and self.distribution not in ("lognormal", "censored_normal", "truncated_normal"):
            raise ValueError("`negative` is for a lognormal, censored_normal or truncated_normal. Remove it.")
        if self.zero_mean and self.distribution not in ("normal", "uniform", "triangular"):
            raise ValueError("`zero_mean` is for a normal, uniform or triangular. Set `distribution` to one.")
        if self.value is not None and self.distribution != "fixed":
            raise ValueError("A coefficient with a `value` is the same for all. Remove `distribution`.")
        return self


def _form(given: object) -> str:
    return "name" if isinstance(given, str | int) else "object"


def _form_of_constants(given: object) -> str:
    return "switch" if isinstance(given, int) else "list" if isinstance(given, list) else _form(given)


_Named = Annotated[Distribution, Tag("name")]
_InFull = Annotated[Coefficient, Tag("object")]
Stated = Annotated[_Named | _InFull, Discriminator(_form)]
Constants = Annotated[
    Annotated[bool, Tag("switch")] | Annotated[Labels, Tag("list")] | _Named | _InFull,
    Discriminator(_form_of_constants),
]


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
    """The alternative's label. With `wide`, the name to give that column. Unlabelled choices need none."""
    choice: Column | None = None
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
    """A constant for every alternative but the first, or but `base`; or for those listed. Random ones are
    error components."""
    mean_covariates: Columns | Annotated[dict[Column, Columns], Field(max_length=500)] = Field(default=[])
    """Columns that describe the person and shift means: a list for every random coefficient (every
    coefficient, if none is random), or a list for each coefficient named, or for `constants`."""
    space: Literal["preference", "wtp"] = "preference"
    """With `wtp`, every coefficient but that of `price` is a willingness to pay."""
    priors: Literal["default", "paper"] | ChoicePriors = "default"
    money: Column | None = None
    """The column that is money, when `price` is not a constant multiple of it or it enters more than once."""
    opt_out: Label | None = None
    """The alternative that is "none of these" or the status quo. It gets a constant. Its cells may be blank
    or zero, and it needs no rows. Scenarios leave it alone unless they name it."""
    exclude: list[Label] = Field(default=[], max_length=10_000)
    """Alternatives to leave out, together with the tasks in which they were chosen."""

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if not self.outcome:
            raise ValueError("`choice` is required. Name the column that marks the chosen alternative.")
        if self.opt_out in self.exclude:
            raise ValueError(f"`{self.opt_out}` is both the `opt_out` and in `exclude`. Remove it from one.")
        if self.person is None and self.task is None and not self._numbers_its_tasks:
            raise ValueError("Set `task` to the column that says which rows were compared with each other.")
        if self.money is not None and self.price is None:
            raise ValueError("`money` needs a `price`. Name there the attribute that is derived from it.")
        return self

    @property
    def outcome(self) -> str:
        """The column that says what was chosen."""
        return self.choice or ""

    @property
    def _numbers_its_tasks(self) -> bool:
        """Whether a file may have one row for each task, and so need no column for it."""
        return bool(self.wide) or (self.opt_out is not None and self.alternative == "alternative")

    @property
    def shifting_columns(self) -> list[str]:
        given = self.mean_covariates
        named = given if isinstance(given, list) else [name for names in given.values() for name in names]
        return list(dict.fromkeys(named))

    @property
    def covariate_columns(self) -> list[str]:
        """Every column that describes the person."""
        return self.shifting_columns

    def layout(self) -> Layout:
        fields = ("person", "task", "alternative", "choice", "coefficients", "price", "available", "money")
        covariates = dict.fromkeys(self.shifting_columns, "/model/mean_covariates")
        task = self.task or ("task" if self._numbers_its_tasks else None)
        attributes = {column: in_full(given).alternatives for column, given in self.coefficients.items()}
        attributes |= dict.fromkeys(self.named_columns("price", "money", "available"))
        return Layout(
            outcome=self.outcome,
            person=self.person or task,
            occasion=task if self.person else None,
            item=self.alternative,
            columns=covariates | self.named_columns(*fields, *SURVEY_FIELDS),
            outcome_is_choice=True,
            available=self.available,
            opt_out=self.opt_out,
            attributes={column: only for column, only in attributes.items() if column not in covariates},
            excluded=tuple(self.exclude),
            is_item_optional=self.alternative == "alternative",
        )


def in_full(given: bool | list[str] | Distribution | Coefficient) -> Coefficient:
    """A coefficient or `constants`, however it was written, as the object."""
    if isinstance(given, Coefficient):
        return given
    if isinstance(given, list):
        return Coefficient(alternatives=given)
    return Coefficient() if isinstance(given, bool) else Coefficient(distribution=given)
