"""The spec of the multinomial probit."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from schemas.families.choice import ChoicePriors, ChoiceSpec, in_full


class ProbitPriors(ChoicePriors):
    """Single hyperparameters."""

    covariance_degrees: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """With full covariance: the degrees of freedom of the inverse Wishart, centred on independent errors,
    that is divided by its first element. One more than the number of alternatives unless set."""


class MultinomialProbitSpec(ChoiceSpec):
    family: Literal["multinomial_probit"]
    covariance: Literal["iid", "full"] = "iid"
    """Whether errors are independent with equal variances, or their differences have a free covariance."""
    priors: Literal["default", "paper"] | ProbitPriors = "default"

    @field_validator("coefficients", "constants")
    @classmethod
    def _is_fixed_or_normal(cls, given: Any) -> Any:
        for name, one in given.items() if isinstance(given, dict) else [("constants", given)]:
            if (distribution := in_full(one).distribution) not in ("fixed", "normal"):
                raise ValueError(
                    f"`{name}` is {distribution}, but a probit's coefficients are `fixed` or `normal`. "
                    "Choose one of those, or use the family `mixed_logit`."
                )
        return given

    @field_validator("space")
    @classmethod
    def _is_preference_space(cls, given: str) -> str:
        if given != "preference":
            raise ValueError(
                "A probit is estimated in preference space. Remove `space` and make the price's coefficient "
                "`fixed`, which gives willingness to pay a normal distribution, or use `mixed_logit`."
            )
        return given
