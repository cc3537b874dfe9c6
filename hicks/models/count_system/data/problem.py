"""A count system's tables, checked and laid out for the samplers."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.models.contract import Problem
from hicks.models.count_system.data.categories import Categories, coded
from hicks.models.count_system.data.covariates import PRICE, Covariates
from hicks.models.count_system.model.ordinal import Observed
from hicks.models.count_system.model.priors import Prior, resolve
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.table import Tables
from schemas.errors import counted, listing
from schemas.families.count_system import CountSystemSpec
from schemas.limits import enforce


@dataclass(frozen=True, kw_only=True)
class CountProblem(Problem):
    spec: CountSystemSpec
    sites: list[str]
    categories: Categories
    covariates: Covariates
    site_covariates: SiteCovariates
    observed: Observed
    prior: Prior
    trips: Matrix
    """Person x site: the counts as they were reported, with NaN for the missing."""


def prepare(spec: CountSystemSpec, tables: Tables) -> CountProblem:
    """Check the counts and their covariates, and lay them out for the samplers."""
    table = tables["data"]
    people = People.read(table, spec.person, spec)
    grid = Grid.read(table, people.of_row, people.ids, spec.site)
    sites = grid.items
    correlations = len(sites) * (len(sites) - 1) // 2
    enforce("max_parameters", correlations, "correlations", "Use fewer sites, or group them", "/model/site")
    counts = grid.arranged(table.counts(spec.count, 1e15, allow_missing=True), np.nan).T
    covariates = Covariates.read(spec, table, people, grid)
    categories = Categories.read(counts, sites, spec.top, people.weights)
    site_covariates = SiteCovariates.read(
        tables, spec.site, sites, spec.site_covariates, centred=spec.priors != "paper"
    )
    if spec.site_mean_price:
        prices = covariates.values[:, PRICE].T
        site_covariates = site_covariates.with_mean_price(prices, grid.present, people.weights)
    prior, stated = resolve(spec.priors, covariates, site_covariates)
    designs = covariates.coding.attributes, covariates.coding.personal, site_covariates
    return CountProblem(
        people=people,
        names=_names(categories, covariates, site_covariates),
        counts={"n_sites": len(sites), "n_missing": int((categories.codes < 0).sum())},
        description=_description(spec, categories, covariates),
        priors=stated,
        findings=categories.notes + covariates.notes + [note for design in designs for note in design.notes],
        spec=spec,
        sites=sites,
        categories=categories,
        covariates=covariates,
        site_covariates=site_covariates,
        observed=_observed(categories, covariates),
        prior=prior,
        trips=counts.T,
    )


def transfer(problem: CountProblem, tables: Tables) -> CountProblem:
    """The same model on other people's data, which may lack the counts."""
    spec, table = problem.spec, tables["data"]
    people = People.read(table, spec.person, spec)
    grid = Grid.read(table, people.of_row, people.ids, spec.site, problem.sites)
    counts = (
        table.counts(spec.count, 1e15, allow_missing=True)
        if spec.count in table
        else np.full(len(table), np.nan)
    )
    trips = grid.arranged(counts, np.nan)
    categories = replace(problem.categories, codes=coded(problem.categories.levels, trips.T))
    covariates = problem.covariates.of_others(table, people, grid)
    observed = _observed(categories, covariates)
    return replace(
        problem, people=people, categories=categories, covariates=covariates, observed=observed, trips=trips
    )


def _observed(categories: Categories, covariates: Covariates) -> Observed:
    codes, sizes = categories.codes, categories.sizes
    return Observed(
        design=np.ascontiguousarray(covariates.design(), dtype=np.float32),
        below=np.ascontiguousarray(np.maximum(codes, 0), dtype=np.uint8),
        above=np.ascontiguousarray(np.where(codes < 0, sizes[:, None], codes + 1), dtype=np.uint8),
        listed=np.nonzero(codes)[1].copy(),
        starts=np.append(0, np.count_nonzero(codes, axis=1).cumsum()),
        categories=sizes,
    )


def _names(categories: Categories, covariates: Covariates, site_covariates: SiteCovariates) -> list[str]:
    sites, coding = site_covariates.sites, covariates.coding
    slopes = {"beta": coding.x_names, "gamma": coding.personal.names}
    return [
        *(f"alpha[{site}]" for site in sites),
        *(f"{kind}[{site},{name}]" for kind, names in slopes.items() for site in sites for name in names),
        *(
            f"cut[{site},{k}]"
            for site, levels in zip(sites, categories.levels, strict=True)
            for k in levels[2:]
        ),
        *(f"corr[{site},{other}]" for j, site in enumerate(sites) for other in sites[j + 1 :]),
        *site_covariates.names,
        *(f"{kind}0[{name}]" for kind, names in slopes.items() for name in names),
        "sigma2_alpha",
        *(f"sigma2_{kind}[{name}]" for kind, names in slopes.items() for name in names),
    ]


def _description(spec: CountSystemSpec, categories: Categories, covariates: Covariates) -> str:
    sites, people = categories.codes.shape
    sizes, names = categories.sizes, covariates.coding.names
    span = str(sizes.min()) if sizes.min() == sizes.max() else f"{sizes.min()} to {sizes.max()}"
    lowest = (categories.codes == 0).sum() / (categories.codes >= 0).sum()
    slopes = f" and coefficients on {listing(names, 20)}" if names else ""
    quality = f" The constants depend on {listing(spec.site_covariates, 20)}." if spec.site_covariates else ""
    return (
        f"Correlated ordered probits for `{spec.count}`, from {counted(people, 'person', 'people')} at "
        f"{counted(sites, 'site')}. Each site has {span} categories, and {lowest:.1%} of the counts are in "
        f"the lowest. Each has its own constant{slopes}, drawn from a common distribution.{quality}"
    )
