"""The spec of the repeated nested logit."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Column, Label, Name
from schemas.families.repeated_rum import RepeatedRumPriors
from schemas.families.trips import TripSpec
from schemas.model import Layout

Columns = Annotated[list[Column], Field(max_length=200)]
Members = Annotated[list[Label], Field(min_length=1, max_length=2000)]


class RepeatedLogitSpec(TripSpec):
    """A season's trips to many sites. `data` has one row for each person and site available to them."""

    family: Literal["repeated_logit"]
    nests: dict[Name, Members] = Field(default_factory=dict, max_length=200)
    """Groups of sites that are closer substitutes for each other. All other sites form the nest `sites`."""
    shared_lambda: bool = False
    """Give all nests one lambda."""
    mean_covariates: Columns = Field(default_factory=list)
    """Columns that describe the person and shift the price coefficient."""
    classes: Annotated[int, Field(ge=1, le=16)] | None = None
    """How many latent classes there are, each with its own price coefficient and taste for trips."""
    class_covariates: Columns = Field(default_factory=list)
    """Columns that describe the person and shift the odds of each class."""
    instruments: Columns | Annotated[dict[Column, Columns | Column], Field(max_length=200)] = Field(
        default_factory=list[Column]
    )
    """Columns of `sites` that move a site covariate but not unobserved quality: an object with those of each
    endogenous covariate; or a list, and then every site covariate that it does not name is endogenous."""
    priors: Literal["default", "paper"] | RepeatedRumPriors = "default"
    """Not used. It is taken so that a spec of `repeated_rum` runs as it is."""

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.class_covariates and (self.classes or 1) == 1:
            raise ValueError("`class_covariates` shift the odds of classes. Set `classes` to 2 or more.")
        homes = Counter(site for members in self.nests.values() for site in set(members))
        if twice := [site for site, count in homes.items() if count > 1]:
            raise ValueError(f"Site `{min(twice)}` is in two `nests`. Keep it in one.")
        if self.instruments and not self.site_constants:
            raise ValueError('`instruments` work on the site constants. Set "site_constants": true.')
        if unknown := [name for name in self.endogenous if name not in self.site_covariates]:
            raise ValueError(f"`instruments` has the key `{unknown[0]}`. List it in `site_covariates` too.")
        if self.instruments and not (self.endogenous and self.excluded_instruments):
            raise ValueError(
                "`instruments` needs one of the `site_covariates` to stand in for, and another column of "
                '`sites` to do it, as in {"clarity": ["upstream_farms"]}.'
            )
        return self

    @property
    def endogenous(self) -> list[str]:
        """The site covariates that are instrumented."""
        if isinstance(self.instruments, dict) or not self.instruments:
            return list(self.instruments)
        return [name for name in self.site_covariates if name not in self.instruments]

    @property
    def excluded_instruments(self) -> list[str]:
        """The instruments that are not site covariates themselves."""
        given = self.instruments.values() if isinstance(self.instruments, dict) else self.instruments
        names = [name for each in given for name in ([each] if isinstance(each, str) else each)]
        return [name for name in dict.fromkeys(names) if name not in self.site_covariates]

    @property
    def taste_columns(self) -> list[str]:
        return list(dict.fromkeys(self.mean_covariates + self.class_covariates))

    def layout(self) -> Layout:
        layout = super().layout()
        return replace(
            layout,
            columns=self.named_columns("mean_covariates", "class_covariates") | layout.columns,
            site_columns=layout.site_columns | dict.fromkeys(self.excluded_instruments, "/model/instruments"),
        )
