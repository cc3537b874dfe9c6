"""The season's trips, with the nests, the classes and the second stage."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from hicks.models.repeated_logit.data.second_stage import SecondStage
from hicks.models.repeated_logit.model.layout import Layout, with_ones
from hicks.models.shared.choice.model.classes import Classes
from hicks.models.shared.choice.model.nests import Links, Nests
from hicks.models.shared.trips import on_site
from hicks.models.shared.trips.problem import SeasonProblem, read_season
from hicks.numerics.arrays import Indices, Mask, Vector
from hicks.tables.design import refuse_collinear
from hicks.tables.names import match
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, listing, suggestion
from schemas.families.repeated_logit import RepeatedLogitSpec
from schemas.findings import Finding, caution, note

REST = "sites"
"""The nest of the sites that no other holds."""


@dataclass(frozen=True, kw_only=True)
class LogitProblem(SeasonProblem):
    visited: Mask
    """The sites that are in the model. One that nobody visited has a constant of minus infinity."""
    nests: Nests
    links: Links
    layout: Layout
    second_stage: SecondStage | None

    @cached_property
    def stays(self) -> Vector:
        """Each person's occasions at home."""
        return np.asarray(np.maximum(self.covariates.occasions - self.trips.sum(axis=1), 0.0))


def prepare(spec: RepeatedLogitSpec, tables: Tables) -> LogitProblem:
    """Check the trips and their covariates, and lay them out by person and site."""
    season = _with_price_from_zero(read_season(spec, tables, has_whole_trips=False), tables["data"])
    _refuse_uninformative(season)
    sites, coding = season.sites.sites, season.coding
    visited = (season.people.weights @ season.trips > 0) | (not spec.site_constants)
    season = replace(season, trips=season.trips * visited)
    nests = Nests.of(_members(spec, sites, visited), sites, spec.shared_lambda)
    classes = None
    if spec.classes is not None and spec.classes > 1:
        odds = np.append(0, 1 + _taste_places(season, spec.class_covariates, "class_covariates"))
        classes = Classes(spec.classes, np.zeros(2, dtype=bool), odds)
    layout = Layout.of(
        classes,
        _taste_places(season, spec.mean_covariates, "mean_covariates"),
        len(coding.attributes.names) - 1,
        len(coding.traits.names),
        len(nests.lambda_names),
        int(visited.sum()) if spec.site_constants else 0,
        len(season.sites.names),
    )
    second_stage = SecondStage.read(spec, tables, season.sites, visited) if spec.site_constants else None
    season = replace(
        season,
        names=_names(season, layout, nests, visited),
        description=season.description + _described(spec, nests),
        findings=season.findings
        + _findings(spec, sites, visited)
        + (second_stage.findings if second_stage else []),
    )
    return LogitProblem(
        **vars(season),
        visited=visited,
        nests=nests,
        links=nests.links(np.array([0, len(sites) + 1]), np.append(np.arange(len(sites)), -1)),
        layout=layout,
        second_stage=second_stage,
    )


def _with_price_from_zero(season: SeasonProblem, data: Table) -> SeasonProblem:
    """Undo the centring of the price. Its coefficient may differ between people, and no constant would then
    take up the centre."""
    centres = season.coding.attribute_scaling.centres
    scaling = season.coding.attribute_scaling._replace(centres=np.append(0.0, centres[1:]))
    coding = replace(season.coding, attribute_scaling=scaling)
    return replace(season, coding=coding, covariates=coding.covariates(data))


def _refuse_uninformative(season: SeasonProblem) -> None:
    totals, people, column = season.trips.sum(axis=1), season.people, season.spec.trips
    if season.spec.on_site:
        on_site.refuse_uninformative(season)
    if not people.weights @ totals > 1e-9:
        raise InputError(
            "Nobody with any weight took a trip, so how often people go cannot be estimated. Check that "
            f"`{column}` counts the whole season's trips.",
            "/model/trips",
        )
    if not people.weights @ (season.covariates.occasions - totals) > 1e-9:
        raise InputError(
            "Everybody took a trip on every occasion, so the value of staying at home cannot be estimated. "
            "Raise `occasions`.",
            "/model/occasions",
        )


def _members(spec: RepeatedLogitSpec, sites: list[str], visited: Mask) -> dict[str, list[int]]:
    """Each nest's visited sites."""
    places, homes = {site: j for j, site in enumerate(sites)}, dict[int, str]()
    for nest, names in spec.nests.items():
        for name in names:
            if (site := match(name, places, "/model/nests")) is None:
                raise InputError(f"There is no site `{name}`. {suggestion(name, sites)}", "/model/nests")
            if homes.setdefault(places[site], nest) != nest:
                raise InputError(f"Site `{site}` is in two `nests`. Keep it in one.", "/model/nests")
    if REST in spec.nests and len(homes) < len(sites):
        raise InputError(
            f"`{REST}` is the nest of the sites that no other holds. Give yours another name.", "/model/nests"
        )
    members: dict[str, list[int]] = {nest: [] for nest in [*spec.nests, REST]}
    for j in np.flatnonzero(visited).tolist():
        members[homes.get(j, REST)].append(j)
    return {nest: each for nest, each in members.items() if each}


def _taste_places(season: SeasonProblem, columns: list[str], field: str) -> Indices:
    """Where these columns are in `Covariates.tastes`."""
    design = season.coding.tastes
    names = [name for column in dict.fromkeys(columns) for name in design.names_of(column)]
    places = np.array([design.names.index(name) for name in names], dtype=np.int64)
    raw = season.covariates.tastes * season.coding.taste_scaling.scales + season.coding.taste_scaling.centres
    refuse_collinear(with_ones(raw[:, places]), ["intercept", *names], f"/model/{field}")
    return places


def _names(season: SeasonProblem, layout: Layout, nests: Nests, visited: Mask) -> list[str]:
    coding, (price, *attributes) = season.coding, season.coding.attributes.names
    labels = [f",{label}" for label in layout.classes.labels] if layout.classes else [""]
    return [
        *(f"beta[{price}{label}]" for label in labels),
        *(f"shift[{price},{coding.tastes.names[z]}]" for z in layout.shifting),
        *(f"beta_at_zero[{price}{label}]" for label in labels if len(layout.shifting)),
        *(f"beta[{name}]" for name in attributes),
        *(f"gamma[intercept{label}]" for label in labels[1:]),
        *(f"gamma[{name}]" for name in coding.traits.names),
        *nests.names,
        *(layout.classes.membership_names(["intercept", *coding.tastes.names]) if layout.classes else ()),
        *season.sites.names,
        *(f"alpha[{site}]" for site in compress(season.sites.sites, visited) if season.site_constants),
    ]


def _findings(spec: RepeatedLogitSpec, sites: list[str], visited: Mask) -> list[Finding]:
    findings = []
    if not visited.all():
        text = (
            f"Nobody visited {spec.site} {listing(list(compress(sites, ~visited)))}. Such a site has no "
            "constant: it gets no trips, is worth nothing in any scenario, and is left out of `alpha0`. To "
            "value it, merge it with a neighbour or use `repeated_rum`."
        )
        findings.append(caution("unvisited_sites", text))
    if spec.priors != "default":
        findings.append(note("unused_priors", "Maximum likelihood uses no `priors`.", "summary"))
    return findings


def _described(spec: RepeatedLogitSpec, nests: Nests) -> str:
    parts = [f" The sites are in the nests {listing(nests.lambda_names, 20)}."] if spec.nests else []
    parts += [f" People are of {spec.classes} latent classes."] if (spec.classes or 1) > 1 else []
    if spec.site_constants and spec.site_covariates:
        how = f", with {listing(spec.excluded_instruments, 20)} as instruments" if spec.instruments else ""
        parts.append(f" A second stage regresses the constants on {listing(spec.site_covariates, 20)}{how}.")
    return "".join(parts)
