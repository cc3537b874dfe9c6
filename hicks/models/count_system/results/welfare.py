"""Trips, participation and consumer surplus under a scenario (Herriges et al. 2008, section 6)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.data.covariates import CROSS_PRICE, PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.demand import Expected, expected
from hicks.models.count_system.model.parameters import (
    Pieces,
    correlation_matrix,
    cut_table,
    mean_index,
    split,
)
from hicks.models.count_system.results.closure import Spillover
from hicks.models.count_system.results.participation import exit_and_entry
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import listing
from schemas.findings import Finding, caution, note, serious
from schemas.scenarios import WelfareRequest

FEATURES = frozenset({"remove", "site_effects"})

FLAT = 0.1
"""Demand is all but flat if the whole range of observed prices moves the latent by less than this."""

NO_PRICE = "Surplus needs a `price`. Name that column in the model; trips are predicted without it."
RISING = (
    "Surplus needs a negative own-price coefficient. Leave out the sites that the other warnings name, "
    "drop `cross_price`, or state a prior for the price coefficients."
)
NO_CHOKE = (
    "A closed site has no choke price for the cross price unless its own-price coefficient is negative."
)


def valuer(problem: CountProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    covariates = problem.covariates
    change = covariates.coding.values(counterfactual.tables["data"]) - covariates.values
    scenario = _Comparison(
        problem,
        changes={
            k: change[:, k] / scale for k, scale in enumerate(covariates.scaling.scales) if change[:, k].any()
        },
        quality=problem.site_covariates.change(counterfactual.tables),
        closed=covariates.coding.grid.arranged(counterfactual.removed.astype(np.float64)).T > 0.0,
        redraw=request.site_effects == "redraw",
    )
    return Valuer(scenario.evaluate, _findings(problem))


def _findings(problem: CountProblem) -> list[Finding]:
    """The caveats that hold for every scenario of this model."""
    categories, findings = problem.categories, []
    if problem.covariates.coding.price is not None:
        text = (
            "`surplus` is the Marshallian consumer surplus before the change, summed over sites. `cv` is "
            "Marshallian too, which is the compensating variation if income effects are small."
        )
        findings.append(note("marshallian", text))
        if problem.covariates.coding.cross_price:
            text = (
                "Use `cv` to value a price change or a closure. With a cross price, `surplus_change` also "
                "counts the shift in other sites' demand, and so can make a fee look like a gain."
            )
            findings.append(note("cross_price", text))
        if raised := [site for site, low in zip(problem.sites, categories.lowest, strict=True) if low > 0]:
            text = (
                f"Nobody reports zero at {listing(raised)}, so the model has everybody go at any price. A "
                "fee is charged on those trips, but their own value is unknown: `surplus` and the loss "
                "from a closure are too small."
            )
            findings.append(caution("no_zeros", text))
    return findings


@dataclass(frozen=True)
class _Comparison:
    problem: CountProblem
    changes: dict[int, Matrix]
    """For each covariate that changes, by how much on its fitted scale. Like all here, site x person."""
    quality: Matrix
    closed: Mask
    redraw: bool

    def evaluate(self, draw: Vector, rng: Generator) -> Valuation:
        """Each person's trips, surplus and participation at one draw, and how the scenario changes them."""
        problem, closed = self.problem, self.closed
        pieces, increments, lowest = (
            split(problem, draw),
            problem.categories.increments,
            problem.categories.lowest,
        )
        cuts, correlation = (
            cut_table(problem, pieces.free_cuts),
            correlation_matrix(problem, pieces.correlations),
        )
        before, after = self._indices(pieces, rng)
        old, new = expected(before, cuts, increments), expected(after, cuts, increments)
        certain = np.where(lowest > 0, np.inf, 0.0)[:, None]
        going = before + certain, np.where(closed, -np.inf, after + certain)
        exits, entries = exit_and_entry(*going, correlation, rng)

        slopes, coding = (
            pieces.coefficients[:, 1:] / problem.covariates.scaling.scales,
            problem.covariates.coding,
        )
        rising = slopes[:, PRICE] >= 0.0 if coding.price else np.ones(len(slopes), dtype=bool)
        own = np.where(rising, -1.0, slopes[:, PRICE] if coding.price else -1.0)
        trips, area = new.trips, new.area
        if coding.cross_price and closed.any():
            spillover = Spillover.draw(after, closed, correlation, own, slopes[:, CROSS_PRICE], rng)
            unknown = np.where(closed[rising].any(axis=0), np.nan, 0.0)
            more_trips, more_area = spillover.demand(after, cuts, increments, correlation)
            more_exits, more_entries = spillover.switching(*going)
            trips, area = trips + more_trips + unknown, area + more_area + unknown
            exits, entries = exits + more_exits + unknown, entries + more_entries + unknown
        trips = np.where(closed, 0.0, trips + lowest[:, None])
        gain = own_gain = np.where(closed, 0.0, area + lowest[:, None] * (after - before)) - old.area
        if coding.cross_price:
            crossed = pieces.coefficients[:, 1 + CROSS_PRICE, None] * self.changes.get(CROSS_PRICE, 0.0)
            own_gain = self._own_gain(before, after, crossed, cuts, old, new)
        worth = np.where(rising, np.nan, -1.0 / own)[:, None]
        # A site that the scenario leaves alone adds nothing to the change, whatever its price coefficient.
        surplus_change, variation = (np.where(x == 0.0, 0.0, x * worth) for x in (gain, own_gain))
        outcomes = [
            *self._money("cv", variation),
            *self._money("surplus", old.area * worth),
            *self._money("surplus_change", surplus_change),
            *self._by_site("quantity", "trips", trips, NO_CHOKE),
            *self._by_site("quantity_change", "trips", trips - (old.trips + lowest[:, None]), NO_CHOKE),
            Outcome("p_exit", "probability of giving up all trips", exits, undefined=NO_CHOKE),
            Outcome("p_enter", "probability of starting to take trips", entries, undefined=NO_CHOKE),
        ]
        return Valuation(outcomes, self._flags(slopes[:, PRICE]) if coding.price else [])

    def _own_gain(
        self, before: Matrix, after: Matrix, crossed: Matrix, cuts: Matrix, old: Expected, new: Expected
    ) -> Matrix:
        """The line integral of each site's trips over its own changes, leaving out `crossed`, the cross
        price's.

        Along a straight path the latent's mean moves evenly, so average trips are the change in area over the
        change in that mean. Sites close at the end of the path.
        """
        categories, whole = self.problem.categories, after - before
        own = np.where(np.isclose(after - crossed, before, rtol=0.0, atol=1e-13), 0.0, whole - crossed)
        is_short = np.abs(whole) < 1e-3
        midway = expected(before + 0.5 * whole, cuts, categories.increments).trips
        trips = np.where(is_short, midway, (new.area - old.area) / np.where(is_short, 1.0, whole))
        return np.where(self.closed, own * trips - new.area, own * (trips + categories.lowest[:, None]))

    def _indices(self, pieces: Pieces, rng: Generator) -> tuple[Matrix, Matrix]:
        """The latents' means in the baseline and in the scenario."""
        coefficients = pieces.coefficients.copy()
        if self.redraw:
            hierarchy = self.problem.site_covariates
            coefficients[:, 0] = hierarchy.redrawn(pieces.site_effects, pieces.variances[0], rng)
        before = mean_index(self.problem, coefficients)
        after = before + (self.quality @ pieces.site_effects)[:, None]
        for k, change in self.changes.items():
            after += coefficients[:, 1 + k, None] * change
        return before, after

    def _money(self, measure: str, values: Matrix) -> list[Outcome]:
        if self.problem.covariates.coding.price is None:
            return [Outcome(measure, "none", np.full(values.shape[1], np.nan), undefined=NO_PRICE)]
        return self._by_site(measure, "price units", values, RISING)

    def _by_site(self, measure: str, what: str, values: Matrix, undefined: str) -> list[Outcome]:
        unit, total_unit = f"{what} per person and season", f"{what} per season"
        return [
            Outcome(measure, unit, part, items, total_unit=total_unit, undefined=undefined)
            for part, items in ((values.sum(axis=0), None), (values.T, self.problem.sites))
        ]

    def _flags(self, own: Vector) -> list[Finding]:
        sites, flags = self.problem.sites, []
        reach = -own * np.ptp(self.problem.covariates.values[:, PRICE])
        for j in np.flatnonzero(reach < FLAT).tolist():
            fault = "so near zero that surplus explodes; read the median" if own[j] < 0.0 else "not negative"
            flags.append(serious("wrong_sign", f"the own-price coefficient of site {sites[j]} is {fault}"))
        return flags
