"""Checks a season's trips, and lays them out by person and site."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from hicks.models.contract import Problem
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.models.shared.trips.covariates import Coding, Covariates
from hicks.models.shared.trips.identification import refuse_unidentified
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted
from schemas.families.trips import MOST_OCCASIONS, TripSpec
from schemas.findings import Finding, caution, serious

MOST_SITES = 2000
"""Every method factorises a matrix with a row and a column for each site."""


@dataclass(frozen=True, kw_only=True)
class SeasonProblem(Problem):
    spec: TripSpec
    coding: Coding
    covariates: Covariates
    sites: SiteCovariates
    site_constants: bool
    trips: Matrix
    """Person x site."""
    has_whole_trips: bool

    @property
    def outcome_kind(self) -> str:
        return "trips by occasion"

    @property
    def prices(self) -> Matrix:
        """Person x site, in the user's units."""
        centres, scales = self.coding.attribute_scaling
        return np.asarray(centres[0] + scales[0] * self.covariates.attributes[0])


SeasonT = TypeVar("SeasonT", bound=SeasonProblem)


def read_season(spec: TripSpec, tables: Tables, has_whole_trips: bool, centred: bool = True) -> SeasonProblem:
    """Check the trips and their covariates. The family adds its parameters' names and its own arrays."""
    data = tables["data"]
    by_row = data.counts(spec.trips, MOST_OCCASIONS, whole=has_whole_trips)
    if not by_row.any():
        raise InputError(
            f"`{spec.trips}` is never above zero. Check that it is the right column.", "/model/trips"
        )
    people = People.read(data, spec.person, spec)
    grid = Grid.read(data, people.of_row, [f"{spec.person} {name}" for name in people.ids], spec.site)
    if len(grid.items) > MOST_SITES:
        raise InputError(
            f"`{spec.site}` names {len(grid.items):,} sites, and this model takes {MOST_SITES:,} at most. "
            "Merge neighbouring sites, or check that it is the right column.",
            "/model/site",
        )
    sites = SiteCovariates.read(tables, spec.site, grid.items, spec.site_covariates, centred)
    coding = Coding.learn(spec, data, people, grid, by_row)
    covariates, trips = coding.covariates(data), grid.arranged(by_row)
    _refuse_excess_trips(people, trips, covariates.occasions)
    refuse_unidentified(coding, covariates, sites, spec.site_constants)
    if spec.site_mean_price:
        sites = sites.with_mean_price(grid.arranged(data.numbers(spec.price)), grid.present, people.weights)
    if not centred:
        coding = coding.uncentred()
        covariates = coding.covariates(data)
    counts = {
        "n_sites": len(grid.items),
        "n_trips": round(trips.sum()),
        "n_visitors": int(trips.any(axis=1).sum()),
        "n_unavailable": int((~covariates.available).sum()),
    }
    findings = _findings(spec, grid, trips) + _price_findings(data, spec.price, by_row)
    return SeasonProblem(
        people=people,
        names=[],
        counts=counts,
        description=_described(spec, len(people), counts),
        findings=findings + coding.attributes.notes + coding.traits.notes + coding.tastes.notes + sites.notes,
        spec=spec,
        coding=coding,
        covariates=covariates,
        sites=sites,
        site_constants=spec.site_constants,
        trips=trips,
        has_whole_trips=has_whole_trips,
    )


def of_others(problem: SeasonT, tables: Tables) -> SeasonT:
    """The same model on other people's data, which may lack the trips."""
    spec, data = problem.spec, tables["data"]
    people, is_observed = People.read(data, spec.person, spec), data.is_complete(spec.trips)
    names = [f"{spec.person} {name}" for name in people.ids]
    grid = Grid.read(data, people.of_row, names, spec.site, problem.sites.sites)
    coding = replace(problem.coding, people=people, grid=grid)
    covariates, trips = coding.covariates(data), np.zeros(grid.rows.shape)
    if is_observed:
        trips = grid.arranged(data.counts(spec.trips, MOST_OCCASIONS, whole=problem.has_whole_trips))
    _refuse_excess_trips(people, trips, covariates.occasions)
    return replace(
        problem, people=people, is_observed=is_observed, coding=coding, covariates=covariates, trips=trips
    )


def _refuse_excess_trips(people: People, trips: Matrix, occasions: Vector) -> None:
    totals = trips.sum(axis=1)
    excess = np.flatnonzero(totals > occasions * (1.0 + 1e-12))
    if excess.size:
        raise InputError(
            f"{people.describe(excess)} took more trips than there are occasions. Raise `occasions` to "
            f"cover the largest total, {np.ceil(totals[excess].max()):,.0f}, or drop them with `where`.",
            "/model/occasions",
        )


def _findings(spec: TripSpec, grid: Grid, trips: Matrix) -> list[Finding]:
    findings = []
    if absent := int((~grid.present).sum()):
        text = (
            f"{counted(absent, 'person-site pair has', 'person-site pairs have')} no row, of {trips.size:,}. "
            "Those sites are taken to be unavailable to those people. If they were merely not visited, add "
            "rows with zero trips."
        )
        findings.append(caution("absent_rows", text))
    if trips.any(axis=1).all() and len(trips) > 30 and not spec.on_site:
        text = (
            "Everybody took a trip. If only visitors were sampled, demand and welfare are overstated: the "
            "model assumes a sample of the whole population. If they were met at the sites, set `on_site`."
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


def _described(spec: TripSpec, people: int, counts: dict[str, int]) -> str:
    occasions = f"{spec.occasions:,}" if isinstance(spec.occasions, int) else f"their `{spec.occasions}`"
    quality = "Each site has its own constant" if spec.site_constants else "There are no site constants"
    met = " People were met at the sites, which the likelihood allows for." if spec.on_site else ""
    model = "nested logit" if spec.family == "repeated_logit" else "random-utility"
    return (
        f"A repeated {model} model of {counted(counts['n_trips'], 'trip')} to "
        f"{counted(counts['n_sites'], 'site')} by {counted(people, 'person', 'people')}, of whom "
        f"{people - counts['n_visitors']:,} took none. On each of {occasions} occasions a person stays at "
        f"home or visits one site, at the cost `{spec.price}`. {quality}.{met}"
    )
