"""Checks the trips, and lays them out by person and site."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hicks.models.contract import Problem
from hicks.models.repeated_rum.data.covariates import Coding, Covariates
from hicks.models.repeated_rum.data.identification import refuse_unidentified
from hicks.models.repeated_rum.model.priors import Prior, coded_prior, stated_priors
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing
from schemas.families.repeated_rum import MOST_OCCASIONS, RepeatedRumSpec
from schemas.findings import Finding, caution, note, serious

MOST_SITES = 2000
"""Both samplers factorise a matrix with a row and a column for each site."""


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
class TripProblem(Problem):
    spec: RepeatedRumSpec
    coding: Coding
    covariates: Covariates
    sites: SiteCovariates
    site_constants: bool
    trips: Matrix
    """Person x site."""
    choices: Choices
    layout: DrawLayout
    prior: Prior


def prepare(spec: RepeatedRumSpec, tables: Tables) -> TripProblem:
    """Check the trips and their covariates, and lay them out by person and site."""
    data = tables["data"]
    by_row = _read_trips(data, spec.trips)
    people = People.read(data, spec.person, spec)
    grid = Grid.read(data, people.of_row, [f"{spec.person} {name}" for name in people.ids], spec.site)
    if len(grid.items) > MOST_SITES:
        raise InputError(
            f"`{spec.site}` names {len(grid.items):,} sites, and this model takes {MOST_SITES:,} at most. "
            "Merge neighbouring sites, or check that it is the right column.",
            "/model/site",
        )
    stated = stated_priors(spec)
    centred = stated.intercept_sd is None
    sites = SiteCovariates.read(tables, spec.site, grid.items, spec.site_covariates, centred)
    coding = Coding.learn(spec, data, people, grid, by_row)
    covariates, trips = coding.covariates(data), grid.arranged(by_row)
    _refuse_excess_trips(people, trips, covariates.occasions)
    refuse_unidentified(coding, covariates, sites, spec.site_constants)
    if not centred:
        coding = coding.uncentred()
        covariates = coding.covariates(data)
    groups = [
        [f"alpha[{site}]" for site in grid.items if spec.site_constants],
        sites.names,
        [f"beta[{name}]" for name in coding.attributes.names],
        [f"gamma[{name}]" for name in coding.traits.names],
    ]
    edges = np.cumsum([0, *map(len, groups)]).tolist()
    alpha, alpha0, beta, gamma = groups
    counts = {
        "n_sites": len(grid.items),
        "n_trips": int(trips.sum()),
        "n_visitors": int(trips.any(axis=1).sum()),
        "n_unavailable": int((~covariates.available).sum()),
    }
    variances = ["sigma2_alpha", "sigma2_phi"] if spec.site_constants else ["sigma2_phi"]
    findings = _findings(spec, grid, trips) + _price_findings(data, spec.price, by_row)
    return TripProblem(
        people=people,
        names=[*beta, *gamma, *alpha0, *variances, *alpha],
        counts=counts,
        description=_described(spec, len(people), counts),
        priors=stated.model_dump(),
        findings=findings + coding.attributes.notes + coding.traits.notes + sites.design.notes,
        spec=spec,
        coding=coding,
        covariates=covariates,
        sites=sites,
        site_constants=spec.site_constants,
        trips=trips,
        choices=Choices.of(trips, covariates.occasions),
        layout=DrawLayout(*map(slice, edges, edges[1:])),
        prior=coded_prior(stated, coding, sites),
    )


def transfer(problem: TripProblem, tables: Tables) -> TripProblem:
    """The same model on other people's data, which may lack the trips."""
    spec, data = problem.spec, tables["data"]
    people, is_observed = People.read(data, spec.person, spec), data.is_complete(spec.trips)
    names = [f"{spec.person} {name}" for name in people.ids]
    grid = Grid.read(data, people.of_row, names, spec.site, problem.sites.sites)
    coding = replace(problem.coding, people=people, grid=grid)
    covariates = coding.covariates(data)
    trips = grid.arranged(data.counts(spec.trips, MOST_OCCASIONS) if is_observed else np.zeros(len(data)))
    _refuse_excess_trips(people, trips, covariates.occasions)
    choices = Choices.of(trips, covariates.occasions)
    return replace(
        problem,
        people=people,
        is_observed=is_observed,
        coding=coding,
        covariates=covariates,
        trips=trips,
        choices=choices,
    )


def _read_trips(data: Table, column: str) -> Vector:
    trips = data.counts(column, MOST_OCCASIONS)
    if not trips.any():
        raise InputError(
            f"`{column}` is never above zero. Check that it is the right column.", "/model/trips"
        )
    return trips


def _refuse_excess_trips(people: People, trips: Matrix, occasions: Vector) -> None:
    totals = trips.sum(axis=1)
    excess = np.flatnonzero(totals > occasions)
    if excess.size:
        raise InputError(
            f"{people.describe(excess)} took more trips than there are occasions. Raise `occasions` to "
            f"cover the largest total, {totals[excess].max():,.0f}, or drop them with `where`.",
            "/model/occasions",
        )


def _findings(spec: RepeatedRumSpec, grid: Grid, trips: Matrix) -> list[Finding]:
    findings = []
    if absent := int((~grid.present).sum()):
        text = (
            f"{counted(absent, 'person-site pair has', 'person-site pairs have')} no row, of {trips.size:,}. "
            "Those sites are taken to be unavailable to those people. If they were merely not visited, add "
            "rows with zero trips."
        )
        findings.append(caution("absent_rows", text))
    if unvisited := [grid.items[j] for j in np.flatnonzero(~trips.any(axis=0))]:
        caveat = " The data only bound such a constant from above; the hierarchy does the rest."
        text = f"Nobody visited {spec.site} {listing(unvisited)}, kept in the model all the same." + (
            caveat if spec.site_constants else ""
        )
        findings.append(note("unvisited_sites", text))
    if trips.any(axis=1).all() and len(trips) > 30:
        text = (
            "Everybody took a trip. If only visitors were sampled, demand and welfare are overstated: the "
            "model assumes a sample of the whole population."
        )
        findings.append(serious("visitors_only", text))
    return findings


def _price_findings(data: Table, column: str, trips: Vector) -> list[Finding]:
    """Find trips at extreme prices.

    Normal errors make a very dear trip all but impossible, so one of them can decide the coefficient.
    """
    prices = data.numbers(column)
    lower, upper = np.quantile(prices, [0.05, 0.95])
    dear = (trips > 0) & (prices > upper + 5.0 * (upper - lower))
    if upper == lower or not dear.any():
        return []
    text = (
        f"Trips in {data.describe_rows(dear)} have a `{column}` far above nearly all others. They can pull "
        "its coefficient toward zero and inflate welfare. Check them for errors and codes that mean missing."
    )
    return [serious("dear_trips", text)]


def _described(spec: RepeatedRumSpec, people: int, counts: dict[str, int]) -> str:
    occasions = f"{spec.occasions:,}" if isinstance(spec.occasions, int) else f"their `{spec.occasions}`"
    quality = "Each site has its own constant" if spec.site_constants else "There are no site constants"
    return (
        f"A repeated random-utility model of {counted(counts['n_trips'], 'trip')} to "
        f"{counted(counts['n_sites'], 'site')} by {counted(people, 'person', 'people')}, of whom "
        f"{people - counts['n_visitors']:,} took none. On each of {occasions} occasions a person stays at "
        f"home or visits one site, at the cost `{spec.price}`. {quality}."
    )
