"""The spec of the repeated random-utility model."""

from typing import Annotated, Literal, Self

from pydantic import Field

from schemas.base import Strict
from schemas.errors import InputError
from schemas.families.trips import TripSpec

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


class RepeatedRumSpec(TripSpec):
    """A season's trips to many sites. `data` has one row for each person and site available to them."""

    family: Literal["repeated_rum"]
    priors: Literal["default", "paper"] | RepeatedRumPriors = "default"
    """`paper` is section 3.2 of Abidoye, Herriges and Tobias (2010), in the data's own units."""

    def for_method(self, method: str) -> Self:
        if method == "gibbs" and self.on_site:
            raise InputError(
                "`gibbs` cannot correct for sampling at the sites, since its steps are then not conjugate. "
                "Use the method `collapsed`.",
                "/estimation/method",
            )
        return super().for_method(method)

    @property
    def _needs_mean_price(self) -> bool:
        return self.site_constants and self.priors != "paper"
