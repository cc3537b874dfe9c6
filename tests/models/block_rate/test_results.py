import numpy as np
import polars as pl
import pytest
from scipy.stats import qmc

import hicks
from hicks.inference.work import stream
from hicks.models.block_rate.results import behaviour, welfare
from tests.contract.cases import example, full_fit
from tests.models.block_rate.designs import (
    MIXED,
    STEPPED,
    bill,
    bills,
    check_scenario,
    model_of,
    outcomes_at,
    planned_use,
)
from tests.support.calibration.block_rate import draw_at
from tests.support.results import fit_at, pick, value

B1, B2, MEAN, SIGMA_U, SIGMA_V = REPORTED = (-0.6, 0.3, 0.9, 0.2, 0.35)
DATA = bills(40).with_columns(weight=1.0 + pl.int_range(40) % 3)


@pytest.fixture(scope="module")
def model():
    return model_of(DATA, weight="weight")


def outcomes(model, *changes, reported=REPORTED, **options):
    return outcomes_at(model, draw_at(model.problem, *reported), *changes, **options)[0]


@pytest.mark.parametrize("conditional", [False, True])
def test_raising_the_fixed_charge_costs_exactly_that_amount(model, conditional):
    raised = {"tariff": STEPPED | {"fixed": 19}, "where": "tariff == 'stepped'"}
    assert (outcomes(model, {"add_fixed": 7}, conditional=conditional)["cv"] == -7).all()
    assert (outcomes(model, raised, conditional=conditional)["cv"] == np.resize([-7, 0, 0, 0], 40)).all()
    assert (outcomes(model, {"set_fixed": 12})["cv"] == np.resize([0, 8, -7, -12], 40)).all()


def test_more_income_is_worth_exactly_that_amount(model):
    found = outcomes(model, {"column": "income", "add": 100})
    assert found["cv"] == pytest.approx(100, rel=1e-12)
    assert (found["quantity_change"] > 0).all()
    assert not found["share_worse_off"].any()


@pytest.mark.statistical
def test_use_bills_and_block_shares_match_simulated_households(model, monkeypatch):
    monkeypatch.setattr(behaviour, "MOST_PAIRS", 4000)
    monkeypatch.setattr(behaviour, "FEWEST_PAIRS", 4000)
    found = outcomes(model, {"multiply_prices": 1.3})
    points = qmc.MultivariateNormalQMC([MEAN, 0], np.diag([SIGMA_V, SIGMA_U]) ** 2, seed=4).random(2**17)
    tastes, errors = points.T
    for number, row in enumerate(DATA.head(4).iter_rows(named=True)):
        old = MIXED[row["tariff"]]
        new = old | {"prices": [1.3 * price for price in old["prices"]]}
        before, after = (planned_use(t, row["income"], B1, B2, tastes) * np.exp(errors) for t in (old, new))
        shares = np.bincount(np.searchsorted(new.get("thresholds", []), after), minlength=7) / after.size
        expected = [after, after - before, bill(new, after), bill(new, after) - bill(old, before)]
        measured = [found[name][number] for name in ("quantity", "quantity_change", "bill", "bill_change")]
        assert measured == pytest.approx([values.mean() for values in expected], rel=0.003)
        assert found["block_share"][number] == pytest.approx(shares, abs=0.001)


def test_a_conditional_baseline_reproduces_every_recorded_bill():
    data = DATA.with_columns(pl.col("use").round())
    found = outcomes(model_of(data), conditional=True)
    rows = [(MIXED[name], use) for name, use in data.select("tariff", "use").rows()]
    blocks = [np.searchsorted(tariff.get("thresholds", []), use) for tariff, use in rows]
    assert found["quantity"] == pytest.approx(data["use"].to_numpy())
    assert found["bill"] == pytest.approx([bill(*row) for row in rows])
    assert found["block_share"] == pytest.approx(np.eye(7)[blocks])


@pytest.mark.statistical
def test_a_dearer_top_block_leaves_worse_off_only_those_who_plan_to_reach_it():
    data = bills(20, {"A": STEPPED})
    found = outcomes(model_of(data, {"A": STEPPED}), {"tariff": STEPPED | {"prices": [1.5, 2.4, 6.0]}})
    tastes = stream(5).normal(MEAN, SIGMA_V, 200_000)
    reach = [(planned_use(STEPPED, income, B1, B2, tastes) > 22).mean() for income in data["income"]]
    assert found["share_worse_off"] == pytest.approx(reach, abs=0.02)


def test_the_marginal_price_with_a_rebate_changes_nothing_inside_the_recorded_block():
    data = bills(12, {"A": STEPPED}).with_columns(use=pl.Series([6.0, 17.0, 30.0] * 4))
    model, precise = model_of(data, {"A": STEPPED}), (B1, B2, MEAN, 0.01, SIGMA_V)
    rebated = outcomes(model, {"marginal_price": "with_rebate"}, reported=precise)
    for measure in ("cv", "quantity_change", "bill_change", "share_worse_off"):
        assert rebated[measure] == pytest.approx(0, abs=1e-9)
    plain = outcomes(model, {"marginal_price": "without_rebate"}, reported=precise)
    assert plain["cv"] == pytest.approx([0, -0.9 * 12, -0.9 * 12 - 1.6 * 22] * 4, abs=1e-9)


@pytest.mark.parametrize("where", [None, "income > 1800"])
def test_a_revenue_neutral_tariff_raises_the_same_revenue_at_the_reported_factor(model, where):
    tariff = {"fixed": 10, "prices": [1.0, 2.0], "thresholds": [10]}
    balanced = outcomes(model, {"tariff": tariff, "revenue_neutral": True, "where": where})
    factor = balanced["price_factor"][0]
    stated = outcomes(model, {"tariff": tariff | {"prices": [factor, 2 * factor]}, "where": where})
    assert abs(factor - 1) > 0.05
    assert np.average(stated["bill_change"], weights=DATA["weight"]) == pytest.approx(0, abs=1e-7)
    assert balanced["cv"] == pytest.approx(stated["cv"])


def test_some_households_can_fund_a_discount_for_others(model):
    poor = (DATA["income"] < 1500).to_numpy()
    changes = (
        {"add_fixed": -5, "where": "income < 1500"},
        {"revenue_neutral": True, "where": "income >= 1500"},
    )
    found = outcomes(model, *changes)
    assert (found["cv"][poor] == 5).all()
    assert (found["cv"][~poor] < 0).all()
    assert np.average(found["bill_change"], weights=DATA["weight"]) == pytest.approx(0, abs=1e-7)


def test_revenue_that_no_price_can_match_is_null_with_the_reason():
    results = value(full_fit("block_rate"), {"set_fixed": 500, "revenue_neutral": True})
    assert all(row["mean"] is None for row in results.rows)
    assert any("`price_factor` is null" in text and "No scaling" in text for text in results.warnings)


def test_elastic_demand_is_flagged_when_it_reverses_the_scaling():
    tariffs = {"a": {"prices": [1.0]}, "b": {"prices": [2.0]}}
    model = model_of(bills(20, tariffs), tariffs)
    draw = draw_at(model.problem, -1.5, 0.0, 3.0, 0.2, 0.3)
    found, flags = outcomes_at(model, draw, {"multiply_prices": 2, "revenue_neutral": True})
    assert found["price_factor"] == pytest.approx(0.5)
    assert flags == [welfare.ELASTIC]


def test_a_tariff_that_breaks_separability_is_flagged():
    model = model_of(bills(20, {"A": STEPPED}), {"A": STEPPED})
    draw = draw_at(model.problem, -0.1, 0.5, -1.0, 0.2, 0.3)
    assert not outcomes_at(model, draw, {"multiply_prices": 1.1})[1]
    steep = {"tariff": {"prices": [2, 4], "thresholds": [400]}}
    assert outcomes_at(model, draw, steep)[1] == [welfare.INSEPARABLE]


@pytest.mark.statistical
def test_a_changed_covariate_moves_use_but_has_no_cv():
    fit = full_fit("block_rate")
    results = value(fit, {"column": "garden", "set": 0})
    assert pick(results, "quantity_change")["upper"] < 0
    assert pick(results, "cv")["mean"] is None
    assert any("changes preferences" in text for text in results.warnings)


def test_setting_the_tariff_column_moves_households_to_that_tariff():
    fit, tariff = full_fit("block_rate"), example("block_rate").model["tariffs"]["Carlow"]
    assert value(fit, {"column": "tariff", "set": "Carlow"}).rows == value(fit, {"tariff": tariff}).rows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tariff": {"prices": [3, 2], "thresholds": [10]}}, "new tariff has decreasing prices"),
        ({"add_fixed": 1500}, r"too small to pay even the fixed charge in \d+ rows"),
        ({"multiply_prices": 1e300}, "too large"),
    ],
)
def test_an_impossible_scenario_is_refused(model, change, message):
    with pytest.raises(hicks.InputError, match=message):
        check_scenario(model, change)


def test_a_change_to_the_tariff_must_change_something():
    with pytest.raises(hicks.InputError, match="needs at least one of"):
        value(full_fit("block_rate"), {"revenue_neutral": False})


def test_elasticities_match_the_response_of_total_use(model):
    draw, step = draw_at(model.problem, *REPORTED), 1e-4
    rows = fit_at(model, [draw] * 8).elasticities().rows
    found = {(row["variable"], row["with_respect_to"]): row["mean"] for row in rows}
    errors = np.linspace(-7, 7, 20_001)

    def log_total(variable, block, factor):
        total = 0.0
        for row in DATA.iter_rows(named=True):
            tariff, income = (
                dict(MIXED[row["tariff"]]),
                row["income"] * (factor if variable == "income" else 1),
            )
            tariff["fixed"] = tariff.get("fixed", 0) * (factor if variable == "fixed" else 1)
            if variable == "price":
                chosen = [block in (None, str(k + 1)) for k in range(len(tariff["prices"]))]
                tariff["prices"] = tariff["prices"] * np.where(chosen, factor, 1.0)
            uses = planned_use(tariff, income, B1, B2, MEAN + SIGMA_V * errors)
            total += row["weight"] * np.exp(-0.5 * errors**2) @ uses
        return np.log(total)

    for key in [
        ("price", None),
        ("income", None),
        ("fixed", None),
        ("price", "1"),
        ("price", "2"),
        ("price", "6"),
    ]:
        slope = (log_total(*key, np.exp(step)) - log_total(*key, np.exp(-step))) / (2 * step)
        assert found[key] == pytest.approx(slope, rel=2e-3)
    assert B1 + 0.1 < found["price", None] < 0
