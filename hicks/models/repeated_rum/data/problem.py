"""The season's trips, laid out for the samplers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hicks.models.repeated_rum.model.priors import Prior, coded_prior, stated_priors
from hicks.models.shared.trips import on_site
from hicks.models.shared.trips.problem import SeasonProblem, of_others, read_season
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.table import Tables
from schemas.errors import listing
from schemas.families.repeated_rum import RepeatedRumSpec
from schemas.findings import Finding, note


class Choices(NamedTuple):
    """The alternatives that each person ever chose, and how often."""

    starts: Indices
    """Person i's visited sites are at `starts[i]` up to `starts[i + 1]` in `sites` and `trips`."""
    sites: Indices
    trips: Vector
    stays: Vector
    """By person: the occasions spent at home."""

    @classmethod
    def of(cls, trips: Matrix, occasions: Vector) -> "Choices":
        people, sites = np.nonzero(trips)
        starts = np.searchsorted(people, np.arange(len(trips) + 1))
        return cls(starts, np.ascontiguousarray(sites), trips[people, sites], occasions - trips.sum(axis=1))


class DrawLayout(NamedTuple):
    """Where the coefficients lie in a draw. sigma2_phi and sigma2_alpha follow them."""

    alpha: slice
    """Empty without site constants."""
    alpha0: slice
    beta: slice
    gamma: slice

    @property
    def size(self) -> int:
        return int(self.gamma.stop)


@dataclass(frozen=True, kw_only=True)
class TripProblem(SeasonProblem):
    choices: Choices
    layout: DrawLayout
    prior: Prior


def prepare(spec: RepeatedRumSpec, tables: Tables) -> TripProblem:
    """Check the trips and their covariates, and lay them out by person and site."""
    stated = stated_priors(spec)
    season = read_season(spec, tables, has_whole_trips=True, centred=stated.intercept_sd is None)
    if spec.on_site:
        on_site.refuse_uninformative(season)
    groups = [
        [f"alpha[{site}]" for site in season.sites.sites if spec.site_constants],
        season.sites.names,
        [f"beta[{name}]" for name in season.coding.attributes.names],
        [f"gamma[{name}]" for name in season.coding.traits.names],
    ]
    edges = np.cumsum([0, *map(len, groups)]).tolist()
    alpha, alpha0, beta, gamma = groups
    variances = ["sigma2_alpha", "sigma2_phi"] if spec.site_constants else ["sigma2_phi"]
    season = replace(
        season,
        names=[*beta, *gamma, *alpha0, *variances, *alpha],
        priors=stated.model_dump(),
        findings=season.findings + _unvisited(season),
    )
    return TripProblem(
        **vars(season),
        choices=Choices.of(season.trips, season.covariates.occasions),
        layout=DrawLayout(*map(slice, edges, edges[1:])),
        prior=coded_prior(stated, season.coding, season.sites),
    )


def transfer(problem: TripProblem, tables: Tables) -> TripProblem:
    """The same model on other people's data, which may lack the trips."""
    problem = of_others(problem, tables)
    return replace(problem, choices=Choices.of(problem.trips, problem.covariates.occasions))


def _unvisited(season: SeasonProblem) -> list[Finding]:
    names = [season.sites.sites[j] for j in np.flatnonzero(~season.trips.any(axis=0))]
    text = f"Nobody visited {season.spec.site} {listing(names)}, kept in the model all the same."
    if season.site_constants:
        text += " The data only bound such a constant from above; the hierarchy does the rest."
    return [note("unvisited_sites", text)] if names else []
