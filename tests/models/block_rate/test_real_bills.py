"""Bills as utilities hold them, and the questions that utilities ask of them."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm, qmc

import hicks
from hicks.inference.work import stream
from hicks.models.block_rate.model.tastes import Tastes
from hicks.models.block_rate.results import behaviour
from hicks.models.block_rate.results.pointwise import pointwise
from tests.models.block_rate.designs import (
    MIXED,
    MODEL,
    SHAPE,
    STEPPED,
    bill,
    bills,
    check_scenario,
    model_of,
    outcomes_at,
    planned_use,
)
from tests.support.calibration.block_rate import draw_at
from tests.support.monte_carlo import assert_same_posterior
from tests.support.results import fit_at, messages, pick, value

B1, B2, MEAN, SIGMA_U, SIGMA_V = REPORTED = (-0.6, 0.3, 0.9, 0.3, 0.45)
DATA = bills(40)
REFORMS = [
    {"multiply_prices": 1.1},
    {"add_price": 0.5},
    {"tariff": {"fixed": 3, "prices": [2.5]}},
    {"tariff": MIXED["free"], "revenue_neutral": True},
]


def flexible(data=DATA, tariffs=MIXED, **fields):
    return model_of(data, tariffs, "flexible", **fields)


def draw_of(model, reported=REPORTED):
    return draw_at(model.problem, *reported, shape=SHAPE)


def outcomes(model, *changes, reported=REPORTED, **options):
    return outcomes_at(model, draw_of(model, reported), *changes, **options)[0]


def log_densities(model, reported=REPORTED):
    return pointwise(model.problem, draw_of(model, reported)[None], stream(0))[0, model.problem.people.of_row]


def simulated_use(row, tariff):
    """A household's metered use at quasi-random tastes and errors."""
    weights, means, sds = Tastes.of(np.array([*SHAPE, SIGMA_U, SIGMA_V]))
    picks, tastes, errors = qmc.Sobol(3, seed=1).random(2**16).T
    component = np.searchsorted(np.cumsum(weights), picks)
    tastes = MEAN + norm.ppf(tastes, means[component], sds[component])
    return planned_use(tariff, row["income"], B1, B2, tastes) * np.exp(SIGMA_U * norm.ppf(errors))


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("change", REFORMS)
def test_with_both_elasticities_at_zero_cv_is_minus_the_change_in_the_bill(change, conditional):
    model = flexible(income=None, price_elasticity=0)
    found = outcomes(model, change, reported=(0, 0, 2.7, 0.4, 0.5), conditional=conditional)
    assert np.abs(found["bill_change"]).max() > 1
    assert found["cv"] == pytest.approx(-found["bill_change"], abs=2e-5)


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("elasticities", [(-0.02, 0.0), (-0.1, 0.2), (-0.6, 0.3), (-1.5, 0.1)])
def test_a_price_rise_costs_every_household_at_least_what_it_raises(elasticities, conditional):
    reported = (*elasticities, 2.7 - np.dot(elasticities, [0.8, 7.5]), 0.5, 0.4)
    top = {"tariff": STEPPED | {"prices": [1.5, 2.4, 6.0]}, "where": "tariff == 'stepped'"}
    for change in (*REFORMS[:2], top):
        found = outcomes(flexible(), change, reported=reported, conditional=conditional)
        assert (-found["cv"] >= found["bill_change"] - 1e-9).all()
        assert found["cv"].mean() < 0


@pytest.mark.statistical
def test_revenue_by_block_after_a_surcharge_matches_simulated_households(monkeypatch):
    monkeypatch.setattr(behaviour, "MOST_PAIRS", 3000)
    monkeypatch.setattr(behaviour, "FEWEST_PAIRS", 3000)
    found = outcomes(flexible(), {"add_price": 0.4})
    assert found["revenue"].sum(axis=1) == pytest.approx(found["bill"])
    for number, row in enumerate(DATA.head(4).iter_rows(named=True)):
        old = MIXED[row["tariff"]]
        new = old | {"prices": [price + 0.4 for price in old["prices"]]}
        use, edges = simulated_use(row, new), np.array([0.0, *new.get("thresholds", []), np.inf])
        by_block = new["prices"] * np.clip(use[:, None] - edges[:-1], 0, np.diff(edges)).mean(axis=0)
        expected = np.pad([new.get("fixed", 0), *by_block], (0, 7 - len(by_block)))
        assert found["revenue"][number] == pytest.approx(expected, rel=0.003, abs=0.02)


def test_the_elasticity_of_total_use_is_that_of_simulated_households():
    data = DATA.head(8)
    found = fit_at(flexible(data), [draw_of(flexible(data))] * 8).elasticities().rows[0]["estimate"]
    down, up = (
        sum(
            simulated_use(row, tariff | {"prices": np.multiply(tariff["prices"], factor)}).mean()
            for row, tariff in zip(data.iter_rows(named=True), [*MIXED.values()] * 2, strict=True)
        )
        for factor in np.exp([-0.01, 0.01])
    )
    assert found == pytest.approx(np.log(up / down) / 0.02, rel=0.005)


@pytest.mark.statistical
def test_each_households_predicted_use_has_the_interval_of_its_simulated_bills():
    model = flexible()
    results = value(
        fit_at(model, [draw_of(model)] * 64), {"tariff": STEPPED}, individuals=True, level=0.8, draws=64
    )
    rows = {row["person"]: row for row in results.individuals.rows if row["measure"] == "quantity"}
    for number, household in enumerate(DATA.head(6).iter_rows(named=True)):
        use, row = simulated_use(household, STEPPED), rows[str(number + 1)]
        assert row["estimate"] == pytest.approx(use.mean(), rel=0.01)
        # Of 1,984 simulated bills, the share below a decile has an sd of 0.007.
        assert [(use < row[end]).mean() for end in ("lower", "upper")] == pytest.approx([0.1, 0.9], abs=0.03)


def test_prices_are_scaled_to_meet_a_target_for_revenue():
    model = flexible()
    baseline = outcomes(model)["bill"].mean()
    assert outcomes(model, {"multiply_revenue": 1.05})["bill"].mean() == pytest.approx(1.05 * baseline)
    assert outcomes(model, {"revenue_target": 50})["bill"].mean() == pytest.approx(50)
    totals = value(fit_at(model, [draw_of(model)] * 8), {"revenue_target": 5e5}, population=1e4)
    assert pick(totals, "bill")["estimate"] == pytest.approx(5e5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"revenue_neutral": True}, {"multiply_revenue": 1.1}], "another goal for revenue"),
        ([{"revenue_neutral": True, "revenue_target": 40}], "each set the revenue"),
        ([{"add_price": -1}], "negative price"),
    ],
)
def test_a_scenario_that_cannot_hold_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        check_scenario(flexible(), *changes)


def test_without_income_results_are_those_of_any_income_with_no_income_effect():
    without, reported = flexible(DATA.drop("income"), income=None), (B1, 0.0, 3.2, SIGMA_U, SIGMA_V)
    with_income = flexible(DATA.with_columns(income=5000))
    assert log_densities(without, reported) == pytest.approx(log_densities(with_income, reported))
    found, expected = (outcomes(model, REFORMS[2], reported=reported) for model in (without, with_income))
    assert found["cv"] == pytest.approx(expected["cv"], abs=1e-7)
    rows = fit_at(without, [draw_of(without, reported)] * 8).elasticities().rows
    assert {row["variable"] for row in rows} == {"price"}


@pytest.mark.statistical
def test_gibbs_agrees_with_collapsed_without_income_and_with_zeros():
    data = DATA.with_columns(use=DATA["use"].clone().scatter([3, 4], 0.0))
    model = MODEL | {"tariffs": MIXED, "income": None, "taste": "normal"}
    collapsed, gibbs = (
        hicks.fit({"model": model, "estimation": {"seed": 1, "chains": 2, "draws": 1000} | estimation}, data)
        for estimation in ({}, {"method": "gibbs", "warmup": 500, "thin": 60})
    )
    names = ["price_elasticity", "delta[intercept]", "sigma_u", "sigma_v"]
    assert_same_posterior(collapsed, gibbs, shift=0.5, width=0.4, names=names)
    assert not gibbs.draws()["income_elasticity"].to_numpy().any()


def test_bills_with_no_use_leave_the_fit_alone_but_pay_the_fixed_charge():
    data = pl.concat([DATA, DATA.head(2).with_columns(use=0.0)])
    job = {
        "model": MODEL | {"tariffs": MIXED},
        "estimation": {"seed": 1, "chains": 1, "warmup": 20, "draws": 70},
    }
    fit, without = hicks.fit(job, data), hicks.fit(job, DATA)
    assert fit.draws().equals(without.draws())
    assert (fit.summary().fit["n_bills"], fit.summary().fit["n_zero_bills"]) == (40, 2)
    assert "`use` is zero in 2 rows (41, 42)" in " ".join(messages(fit.summary()))
    assert len(fit.individuals().rows) == 40
    assert [row["observed"] for row in fit.checks().rows] == [
        row["observed"] for row in without.checks().rows
    ]
    for conditional in (False, True):
        change = {"marginal_price": "with_rebate", "multiply_prices": 2, "add_fixed": 1}
        found = {name: x[40:] for name, x in outcomes(fit._model, change, conditional=conditional).items()}
        assert found["bill"].tolist() == found["revenue"][:, 0].tolist() == [13, 21]
        assert found["cv"].tolist() == [-1, -1]
        assert not found["quantity"].any()


def test_other_data_keep_their_zeros_or_say_that_they_have_none():
    data = pl.concat([DATA, DATA.head(2).with_columns(use=0.0)])
    fit = fit_at(flexible(data), [draw_of(flexible(data))] * 8)
    request = {"scenarios": [{"name": "s", "changes": []}], "data": "other"}
    assert (
        pick(fit.welfare(request, {"other": data}), "bill")["estimate"]
        == pick(value(fit), "bill")["estimate"]
    )
    assert "all are taken to have some" in " ".join(
        fit.welfare(request, {"other": data.drop("use")}).warnings
    )


def test_scaled_thresholds_and_own_fixed_charges_equal_a_tariff_for_each_bill():
    data = DATA.with_columns(
        scale=np.resize([0.9, 1.0, 2.0, 0.0, 1.1], 40), meter=np.resize([0.0, 4, 30], 40)
    )

    def personal(tariff, row):
        thresholds = [row["scale"] * end for end in tariff.get("thresholds", [])]
        return tariff | {"thresholds": thresholds, "fixed": tariff.get("fixed", 0) + row["meter"]}

    rows = list(data.iter_rows(named=True))
    tariffs = {str(k): personal(MIXED[row["tariff"]], row) for k, row in enumerate(rows)}
    by_column = flexible(data, threshold_scale="scale", fixed_charge="meter")
    by_tariff = flexible(data.with_columns(tariff=pl.int_range(40)), tariffs)
    assert by_column.counts["n_tariffs"] == 4
    assert log_densities(by_column) == pytest.approx(log_densities(by_tariff))
    recorded = [bill(tariffs[str(k)], row["use"]) for k, row in enumerate(rows)]
    assert outcomes(by_column, conditional=True)["bill"] == pytest.approx(recorded)
    moved = outcomes(by_column, {"tariff": STEPPED}, conditional=True, reported=(-1e-9, 0, 2.7, 0.3, 0.4))
    paid = [k for k, row in enumerate(rows) if row["tariff"] in ("stepped", "uniform")]
    assert moved["bill"][paid] == pytest.approx(
        [bill(personal(STEPPED, rows[k]), rows[k]["use"]) for k in paid]
    )


def test_a_block_of_no_width_changes_nothing_but_the_numbering():
    padded = STEPPED | {"prices": [0.0, 1.5, 2.0, 2.4, 4.0], "thresholds": [0, 12, 12, 22]}
    empty, plain = (flexible(bills(12, {"A": tariff}), {"A": tariff}) for tariff in (padded, STEPPED))
    assert log_densities(empty) == pytest.approx(log_densities(plain))
    assert "a block of no width in 12 rows" in " ".join(messages(empty))
    found, expected = (outcomes(model, {"multiply_prices": 1.3}) for model in (empty, plain))
    assert found["cv"] == pytest.approx(expected["cv"])
    assert found["revenue"] == pytest.approx(np.insert(expected["revenue"], [1, 2], 0.0, axis=1))
    found, expected = (fit_at(model, [draw_of(model)] * 8).elasticities().rows[0] for model in (empty, plain))
    assert found["estimate"] == pytest.approx(expected["estimate"])
