"""Trips, participation and consumer surplus under a scenario (Herriges et al. 2008, section 6)."""

from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.models.count_system.data.covariates import CROSS_PRICE, PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.results.seasons import Season, System, World
from hicks.models.shared.sites.assessment import SITE_FEATURES, Assessment, AtDraw, Solved
from hicks.models.shared.sites.calibration import Targets
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import listing
from schemas.findings import Finding, caution, note, serious
from schemas.scenarios import WelfareRequest

FEATURES = SITE_FEATURES | {"site_effects"}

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
NO_TIMING = (
    "The model has whole seasons only, so it cannot say who would wait for a change to end. Leave "
    "`share_of_season` out to see it."
)


def valuer(problem: CountProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    """Check a scenario, and return what values it at each draw."""
    weights, hierarchy = problem.people.weights, problem.site_covariates
    baseline = World(np.zeros_like(hierarchy.matrix), np.zeros(problem.trips.T.shape, dtype=bool))
    targets = Targets.read(request, problem.sites, problem.trips, weights)
    read = partial(_world, problem)

    def at(draw: Vector, rng: Generator) -> AtDraw[World, Season]:
        return AtDraw(System.at(problem, draw, rng, request.site_effects == "redraw").respond, _valuation)

    scenario = Assessment.of(counterfactual, problem.sites, baseline, read, targets, weights)
    return scenario.valuer(at, _findings(problem))


def _world(problem: CountProblem, counterfactual: Counterfactual) -> tuple[World, Mask, Mask]:
    covariates, coding = problem.covariates, problem.covariates.coding
    change = coding.values(counterfactual.tables["data"]) - covariates.values
    world = World(
        quality=problem.site_covariates.change(counterfactual.tables),
        closed=coding.grid.arranged(counterfactual.removed.astype(np.float64)).T > 0.0,
        changes={
            k: change[:, k] / scale for k, scale in enumerate(covariates.scaling.scales) if change[:, k].any()
        },
    )
    own = [k for k in range(len(coding.x_names)) if not (coding.cross_price and k == CROSS_PRICE)]
    changed = change[:, own].any(axis=(1, 2)) | world.quality.any(axis=1) | world.closed.any(axis=1)
    return world, np.asarray(changed), np.asarray(world.closed.all(axis=1))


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


def _valuation(solved: Solved[Season]) -> Valuation:
    """Each person's trips, surplus and participation at one draw, and how the scenario changes them."""
    before, system = solved.before, solved.before.system
    problem, worth = system.problem, -1.0 / system.own_prices[:, None]
    gains = (
        solved.mean(lambda season: season.gain(before)),
        solved.mean(lambda season: season.own_gain(before)),
    )
    # A site that the scenario leaves alone adds nothing to the change, whatever its price coefficient.
    surplus_change, variation = (np.where(gain == 0.0, 0.0, gain * worth) for gain in gains)
    trips, cv = solved.mean(lambda season: season.trips), _money(problem, "cv", variation)
    if len(solved.after) == 1:
        (exits, entries), unknown = solved.after[0][1].switching(before), NO_CHOKE
    else:
        (exits, entries), unknown = np.full((2, len(trips)), np.nan), NO_TIMING
    outcomes = [
        *cv,
        *_money(problem, "surplus", before.own.area * worth),
        *_money(problem, "surplus_change", surplus_change),
        *_by_site(problem, "quantity", "trips", trips.T, NO_CHOKE),
        *_by_site(problem, "quantity_change", "trips", (trips - before.trips).T, NO_CHOKE),
        Outcome("p_exit", "probability of giving up all trips", exits, undefined=unknown),
        Outcome("p_enter", "probability of starting to take trips", entries, undefined=unknown),
        *solved.per_trip(cv[0], trips - before.trips),
    ]
    has_price = problem.covariates.coding.price is not None
    return Valuation(outcomes, _flags(problem, system.slopes[:, PRICE]) if has_price else [])


def _money(problem: CountProblem, measure: str, values: Matrix) -> list[Outcome]:
    if problem.covariates.coding.price is None:
        return [Outcome(measure, "none", np.full(values.shape[1], np.nan), undefined=NO_PRICE)]
    return _by_site(problem, measure, "price units", values, RISING)


def _by_site(problem: CountProblem, measure: str, what: str, values: Matrix, undefined: str) -> list[Outcome]:
    unit, total_unit = f"{what} per person and season", f"{what} per season"
    return [
        Outcome(measure, unit, part, items, total_unit=total_unit, undefined=undefined)
        for part, items in ((values.sum(axis=0), None), (values.T, problem.sites))
    ]


def _flags(problem: CountProblem, own: Vector) -> list[Finding]:
    flags, reach = [], -own * np.ptp(problem.covariates.values[:, PRICE])
    for j in np.flatnonzero(reach < FLAT).tolist():
        fault = "so near zero that surplus explodes; read the median" if own[j] < 0.0 else "not negative"
        flags.append(
            serious("wrong_sign", f"the own-price coefficient of site {problem.sites[j]} is {fault}")
        )
    return flags
