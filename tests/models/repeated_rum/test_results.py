"""Welfare and the derived tables, against brute-force simulation and identities."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import multivariate_normal

import hicks
from hicks.inference.work import stream
from hicks.models.repeated_rum.results.pointwise import pointwise
from hicks.models.repeated_rum.simulate import choose
from tests.support.monte_carlo import assert_near
from tests.support.results import fit_at, pick, value

EXAMPLE = hicks.example("repeated_rum")
LAKES, CLARITY = EXAMPLE.tables["sites"]["site"].to_list(), EXAMPLE.tables["sites"]["clarity"].to_numpy()
DATA = EXAMPLE.tables["data"].with_columns(miles=pl.col("cost") * 2).drop("cost")
IS_OPEN = (np.arange(len(DATA)) % 11 != 0).reshape(-1, 8)
COST = DATA["miles"].to_numpy().reshape(-1, 8) / 2
TRAITS = DATA.select("age", "owns_boat").to_numpy()[::8]


def fitted(**change):
    model = EXAMPLE.model | {"derived": {"cost": "miles * 0.5"}} | change
    job = {"model": model, "estimation": {"seed": 1, "chains": 1, "draws": 120}}
    return hicks.fit(job, EXAMPLE.tables | {"data": DATA.filter(IS_OPEN.ravel())})


def with_draws(fit, draws):
    return fit_at(fit._model, draws)


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture(scope="module")
def certain(fit):
    """A fit whose every draw is the same, so that results can be checked at known parameters."""
    return with_draws(fit, np.tile(fit._posterior.draws[0, -1], (400, 1)))


def mean_utilities(draw, alpha, cost=COST):
    """Equation 38 without phi, from the reported parameters and the raw columns. Home is last."""
    home = TRAITS @ [draw["gamma[age]"], draw["gamma[owns_boat]"]]
    return np.column_stack([np.where(IS_OPEN, alpha + draw["beta[cost]"] * cost, -np.inf), home])


def constants(draw):
    return np.array([draw[f"alpha[{lake}]"] for lake in LAKES])


def with_phi(draw, rng, copies):
    return np.sqrt(draw["sigma2_phi"]) * rng.standard_normal((copies, len(COST), 1)) * (np.arange(9) < 8)


def assert_simulated(result, simulated):
    error = np.std(simulated) / len(simulated) ** 0.5
    assert_near(result["mean"], np.mean(simulated), np.hypot(error, result["sd"] / 20))


CHANGES = {
    "closure": ({"remove": ["Clear"]}, np.where(np.array(LAKES) == "Clear", -np.inf, 0.0), 0.0, 1.0),
    "quality": ({"column": "clarity", "at_least": 2.0}, 0.0, np.maximum(2.0 - CLARITY, 0.0), 1.0),
    "fuel": ({"column": "miles", "multiply": 1.4}, 0.0, 0.0, 1.4),
}


@pytest.mark.statistical
@pytest.mark.parametrize("case", CHANGES)
def test_cv_trips_and_participation_agree_with_simulated_choices(certain, case):
    change, closed, clearer, dearer = CHANGES[case]
    results, draw, rng = value(certain, change, draws=8), certain.draws().row(0, named=True), stream(1)
    before = mean_utilities(draw, constants(draw))
    after = mean_utilities(draw, constants(draw) + closed + clearer * draw["alpha0[clarity]"], COST * dearer)
    errors = rng.standard_normal((1500, *before.shape)) + with_phi(draw, rng, 1500)
    gains = (after + errors).max(axis=2) - (before + errors).max(axis=2)
    assert_simulated(pick(results, "cv"), 52 * gains.mean(axis=1) / -draw["beta[cost]"])
    old, new = (before + errors).argmax(axis=2), (after + errors).argmax(axis=2)
    assert_simulated(pick(results, "quantity"), 52 * (new < 8).mean(axis=1))
    assert_simulated(
        pick(results, "quantity_change", item="Bass"), 52 * ((new == 0) - 1.0 * (old == 0)).mean(axis=1)
    )
    phi = with_phi(draw, rng, 60)
    went, goes = (choose((means + phi).reshape(-1, 9), 52, stream(2))[:, 8] < 52 for means in (before, after))
    assert_simulated(pick(results, "participation"), goes)
    assert_simulated(pick(results, "participation_change"), goes - 1.0 * went)


@pytest.mark.statistical
def test_redrawn_constants_give_the_papers_own_estimator():
    papers = fitted(site_mean_price=False)
    certain = with_draws(papers, np.tile(papers._posterior.draws[0, -1], (400, 1)))
    results = value(certain, CHANGES["closure"][0], site_effects="redraw", draws=400)
    draw, rng, simulated = certain.draws().row(0, named=True), stream(3), []
    for _ in range(1500):
        alpha = rng.normal(
            draw["alpha0[intercept]"] + draw["alpha0[clarity]"] * CLARITY, draw["sigma2_alpha"] ** 0.5
        )
        utilities = (
            mean_utilities(draw, alpha) + with_phi(draw, rng, 1)[0] + rng.standard_normal((len(COST), 9))
        )
        loss = np.delete(utilities, LAKES.index("Clear"), axis=1).max(axis=1) - utilities.max(axis=1)
        simulated.append(52 * loss.mean() / -draw["beta[cost]"])
    assert_simulated(pick(results, "cv"), simulated)
    assert pick(results, "cv")["sd"] > 1.0


@pytest.mark.parametrize("conditional", [False, True])
def test_a_small_rise_in_one_sites_cost_costs_its_trips_times_the_rise(fit, conditional):
    rise = {"column": "cost", "add": 0.01, "alternatives": ["Eagle"]}
    results = value(fit, rise, conditional=conditional, group_by="region")
    for group in None, "north":
        trips = pick(results, "quantity", item="Eagle", group=group)["mean"]
        assert pick(results, "cv", group=group)["mean"] == pytest.approx(-0.01 * trips, rel=1e-3)


def test_closing_every_site_costs_as_much_as_pricing_them_out_of_reach(fit):
    closed, priced = value(fit, {"remove": LAKES}), value(fit, {"column": "cost", "add": 1e5})
    assert pick(closed, "cv")["mean"] == pytest.approx(pick(priced, "cv")["mean"])
    assert pick(closed, "cv")["mean"] < -100
    for measure in "quantity", "participation":
        assert pick(closed, measure)["mean"] == pytest.approx(0.0, abs=1e-12)


@pytest.mark.statistical
def test_conditioning_reproduces_each_groups_own_trips(fit):
    results, data = value(fit, conditional=True, group_by="region", draws=60), DATA.filter(IS_OPEN.ravel())
    for region, observed in (
        data.group_by("region").agg(pl.col("trips").sum() / pl.n_unique("person")).iter_rows()
    ):
        assert pick(results, "quantity", group=region)["mean"] == pytest.approx(observed, rel=0.02)


def test_without_site_constants_quality_is_worth_its_price_equivalent():
    fit = fitted(site_constants=False)
    certain = with_draws(fit, np.tile(fit._posterior.draws[0, -1], (8, 1)))
    [wtp] = certain.wtp().rows
    clearer = value(certain, {"column": "clarity", "add": 1})
    cheaper = value(certain, {"column": "cost", "add": -wtp["mean"]})
    assert pick(clearer, "cv")["mean"] == pytest.approx(pick(cheaper, "cv")["mean"], rel=1e-5)
    with pytest.raises(hicks.InputError, match="site_constants"):
        fit.bayes_factor(["clarity"])


def test_a_price_coefficient_of_the_wrong_sign_gives_null_and_a_reason(fit):
    draws = fit._posterior.thinned(8)
    draws[0, fit._model.problem.layout.beta] *= -1
    results = value(with_draws(fit, draws), {"remove": ["Bass"]})
    assert pick(results, "cv")["mean"] is None
    assert any("not negative" in text for text in results.warnings)
    assert with_draws(fit, draws).wtp().rows[0]["mean"] is None


def test_scenarios_that_cannot_be_valued_are_refused(fit):
    with pytest.raises(hicks.InputError, match="one or the other"):
        value(fit, conditional=True, site_effects="redraw")
    with pytest.raises(hicks.InputError, match="Check its units"):
        value(fit, {"column": "cost", "multiply": 1e30})


def test_elasticities_match_one_percent_scenarios(certain):
    rows = with_draws(certain, certain._posterior.thinned(8)).elasticities().rows
    found = {(row["item"], row["with_respect_to"]): row["mean"] for row in rows}
    for item, other in (None, None), (None, "Pine"), ("Pine", "Pine"):
        narrowed = {"alternatives": [other]} if other else {}
        up, down = (
            pick(
                value(certain, {"column": "cost", "multiply": x} | narrowed, draws=8), "quantity", item=item
            )["mean"]
            for x in (1.01, 0.99)
        )
        assert found[item, other] == pytest.approx((up - down) / (0.01 * (up + down)), rel=2e-3)


def test_the_pointwise_likelihood_of_a_non_visitor_is_their_chance_of_no_trip(certain):
    problem = certain._model.problem
    likelihoods = np.exp(pointwise(problem, certain._posterior.thinned(1), stream(1))[0])
    results = value(certain, group_by="person", draws=8)
    for i in np.flatnonzero(problem.trips.sum(axis=1) == 0)[:10]:
        chance = 1 - pick(results, "participation", group=problem.people.ids[i])["mean"]
        assert likelihoods[i] == pytest.approx(chance, rel=2e-3)


@pytest.mark.statistical
def test_individual_tastes_add_up_to_the_population_variance(fit):
    tastes = fit.individuals().frame()
    assert (tastes["mean"] ** 2 + tastes["sd"] ** 2).mean() == pytest.approx(
        fit.draws()["sigma2_phi"].mean(), rel=0.04
    )
    assert np.corrcoef(tastes["mean"], fit._model.problem.trips.sum(axis=1))[0, 1] > 0.6


def test_the_bayes_factor_is_the_ratio_of_marginal_densities_of_the_constants():
    fit = fitted(priors="paper")
    certain = with_draws(fit, np.tile(fit._posterior.draws[0, -1], (50, 1)))
    draw = certain.draws().row(0, named=True)
    without = draw["sigma2_alpha"] * np.eye(8) + 1.0
    densities = [
        multivariate_normal(cov=c).logpdf(constants(draw))
        for c in (without, without + np.outer(CLARITY, CLARITY))
    ]
    [row] = certain.bayes_factor(["alpha0[clarity]"]).rows
    assert row["log_bayes_factor"] == pytest.approx(densities[0] - densities[1])
