"""The spec of the multiple discrete-continuous models."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Column, Label, Strict
from schemas.model import SURVEY_FIELDS, Layout, ModelSpec

Spread = Literal["fixed", "normal"]


class MdcCoefficient(Strict):
    """A coefficient, or the constants, with a stated base."""

    distribution: Spread = "fixed"
    base: Label | None = None
    """The category that gets no dummy. For `constants`, `outside` gives every listed good its own."""
    zero_mean: bool = False
    """Hold the mean of a `normal` at zero, which makes an error component."""

    @model_validator(mode="after")
    def _a_zero_mean_is_random(self) -> Self:
        if self.zero_mean and self.distribution != "normal":
            raise ValueError('`zero_mean` is for a random coefficient. Set "distribution": "normal".')
        return self


class MdcSpec(ModelSpec):
    person: Column
    occasion: Column | None = None
    """The day or season, when people are seen more than once. It may be numbered within each person."""
    good: Column
    quantity: Column
    price: Column | None = None
    """Per unit of quantity. Without it every price is 1, as when the budget is time."""
    budget: Column | None = None
    """What is left of it is an essential outside good at price 1. Without it, the budget is what was spent on
    the listed goods."""
    available: Column | None = None
    """0 in the rows of goods that could not be had. Leaving such rows out does the same."""
    coefficients: dict[Column, Spread | MdcCoefficient] = Field(default_factory=dict, max_length=500)
    """Each column that shifts a good's baseline utility, and how its coefficient is distributed."""
    correlated: bool = False
    """Whether the random coefficients and constants are correlated."""
    constants: bool | Spread | MdcCoefficient = False
    """A constant for every good but the first, or but `base`. Random ones need a panel."""
    profile: Literal["gamma", "alpha", "hybrid"] = "gamma"
    """How appetite wanes: by a `gamma` per good, an `alpha` per good, or those gammas and one alpha."""
    satiation_covariates: list[Column] = Field(default_factory=list, max_length=100)
    """Columns that shift ln(gamma), or ln(1 - alpha) in the alpha profile, of every listed good."""
    scale: Literal["free"] | Annotated[float, Field(ge=1e-3, le=1e3)] | None = None
    """The scale of the errors. Unless set, it is estimated wherever the data identify it, and is otherwise
    1."""
    priors: Literal["default", "paper"] = "default"
    """Has no effect: these models are estimated from the likelihood alone."""
    outside_alpha: Literal["free"] | Annotated[float, Field(ge=-100, lt=1)] = "free"
    """Hold the outside good's alpha at this value: 0 gives the usual gamma profile. In the hybrid profile it
    is that of every good."""

    @model_validator(mode="after")
    def _has_the_alpha_that_it_holds(self) -> Self:
        if self.outside_alpha != "free" and self.budget is None:
            raise ValueError(
                "Without a `budget` there is no outside good. Set one, or remove `outside_alpha`."
            )
        return self

    @property
    def terms(self) -> dict[str, MdcCoefficient]:
        return {column: _in_full(given) for column, given in self.coefficients.items()}

    @property
    def constant_term(self) -> MdcCoefficient | None:
        return None if self.constants is False else _in_full(self.constants)

    def layout(self) -> Layout:
        ids = ("person", "occasion", "good", "quantity", "price", "budget", "available")
        return Layout(
            outcome=self.quantity,
            person=self.person,
            occasion=self.occasion,
            item=self.good,
            columns=self.named_columns(*ids, "coefficients", "satiation_covariates", *SURVEY_FIELDS),
            available=self.available,
            support=(self.price,) if self.price and self.budget is None else (),
        )


class MdcpSpec(MdcSpec):
    family: Literal["mdcp"]
    covariance: (
        Literal["iid", "diagonal", "full"] | Annotated[list[tuple[Label, Label]], Field(max_length=5000)]
    ) = "iid"
    """The errors: independent with one variance, independent with one each, or unrestricted. Or the pairs of
    goods whose element is free in the Cholesky factor of the differences from the first (or outside) good;
    the rest of that factor is the identity times `scale`."""


class MdcevSpec(MdcSpec):
    family: Literal["mdcev"]
    covariance: Literal["iid"] = "iid"
    """The Gumbel errors are independent. For anything else use `mdcp`."""

    @model_validator(mode="after")
    def _coefficients_are_fixed(self) -> Self:
        terms = [*self.terms.values(), self.constant_term or MdcCoefficient()]
        if any(term.distribution != "fixed" for term in terms):
            raise ValueError(
                "`mdcev` takes only `fixed` coefficients. For random ones use the family `mdcp`."
            )
        return self


def _in_full(given: bool | Spread | MdcCoefficient) -> MdcCoefficient:
    if isinstance(given, MdcCoefficient):
        return given
    return MdcCoefficient() if isinstance(given, bool) else MdcCoefficient(distribution=given)
