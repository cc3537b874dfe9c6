"""Welfare against simulated choices, and the derived tables against scenarios."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hicks
from hicks.inference.work import stream
from hicks.models.repeated_logit.simulate import nested_errors
from tests.support.monte_carlo import assert_mean
from tests.support.results import fit_at, pick, value
from tests.support.studies.repeated_logit import OCCASIONS, design


@cache
def fitted(on_site):
    """Two classes and two nests, at one known draw."""
    rng = stream(6)
    coast, _ = design("on_site classes" if on_site else "classes", rng, 2000)
    coast = replace(coast, nests=[(slice(5), 0.4), (slice(5, None), 0.5)])
    tables = coast.sample(300, rng)
    fit = coast.fit(tables, nests={"west": [*range(5)]})
    layout, draw = fit._model.problem.layout, fit._posterior.estimate.copy()
    draw[layout.by_class], draw[layout.log_lambda] = [-0.9, -0.4, -0.5, -0.3], np.log([0.4, 0.7])
    draw[layout.alpha], draw[layout.gamma], draw[layout.alpha0] = np.sin(np.arange(12)) * 0.3 - 2.5, 0.3, 0.2
    return fit_at(fit._model, [draw] * 8), tables


@pytest.mark.statistical
def test_cv_and_both_values_per_trip_agree_with_simulated_choices():
    (fit, tables), rng, copies = fitted(False), stream(7), 1200
    found, data = fit.draws().row(0, named=True), tables["data"]
    cost, age = data["cost"].to_numpy().reshape(-1, 12), data["age"].to_numpy().reshape(-1, 12)
    is_second = rng.random((copies, len(cost), 1)) < found["class_share[2]"]
    price = np.where(is_second, found["beta[cost,class=2]"], found["beta[cost,class=1]"])
    going = [found[f"alpha[{j}]"] for j in range(12)] + price * cost - found["gamma[age]"] * age
    before = np.concatenate([going - is_second * found["gamma[intercept,class=2]"], 0.0 * price], axis=2)
    before += nested_errors(before.shape, [([*range(5)], 0.4), ([*range(5, 12)], 0.7)], rng)
    after = before.copy()
    after[..., :2] = -np.inf
    after[..., 7:8] += 10 * price
    old, new = before.argmax(axis=2), after.argmax(axis=2)
    gains = OCCASIONS * ((after.max(axis=2) - before.max(axis=2)) / -price[..., 0]).mean(axis=1)
    results = value(fit, {"remove": [0, 1]}, {"column": "cost", "add": 10, "alternatives": [7]})
    cv = pick(results, "cv")["estimate"]
    assert_mean(gains, cv, catches=0.1 * -cv)
    for measure, sites in ("cv_per_lost_trip", range(12)), ("cv_per_site_trip", [0, 1, 7]):
        falls = OCCASIONS * (np.isin(old, sites) - 1.0 * np.isin(new, sites)).mean(axis=1)
        assert_mean(gains - pick(results, measure)["estimate"] * falls, 0.0, catches=0.1 * -cv)


@pytest.mark.parametrize("on_site", [False, True])
def test_elasticities_and_wtp_follow_the_classes_and_the_sampling(on_site):
    fit, _ = fitted(on_site)
    rows = {(row["item"], row["with_respect_to"]): row["estimate"] for row in fit.elasticities().rows}
    sides = [value(fit, {"column": "cost", "multiply": x, "alternatives": [3]}) for x in (1.001, 0.999)]
    for item in None, "3":
        up, down = (pick(side, "quantity", item=item)["estimate"] for side in sides)
        assert rows[item, "3"] == pytest.approx((up - down) / (up + down) / 0.001, rel=1e-4)
    results = value(fit, {"column": "quality", "add": 1e-4})
    per_trip = pick(results, "cv")["estimate"] / pick(results, "quantity")["estimate"]
    assert fit.wtp().rows[0]["estimate"] == pytest.approx(per_trip / 1e-4, rel=1e-4)


def test_conditioning_gives_each_person_the_price_coefficient_of_their_likely_class():
    fit, tables = fitted(False)
    seconds = fit.individuals().frame().filter(parameter="class_share[2]")["mean"].to_numpy()
    trips = tables["data"]["trips"].to_numpy().reshape(-1, 12).sum(axis=1)
    usual, known = (
        value(fit, conditional=x, individuals=True)
        .individuals.frame()
        .filter(measure="quantity")["estimate"][:300]
        for x in (False, True)
    )
    assert np.corrcoef(seconds, trips)[0, 1] > 0.3
    assert ((known > usual).to_numpy() == (seconds > fit.draws()["class_share[2]"][0])).all()


def test_on_site_the_sample_cannot_calibrate_and_other_data_are_taken_as_they_come():
    fit, tables = fitted(True)
    with pytest.raises(hicks.InputError, match="Give counted totals"):
        value(fit, calibrate=True)
    assert pick(value(fit, calibrate={3: 500}, population=1000), "quantity", item="3")[
        "estimate"
    ] == pytest.approx(500, rel=1e-5)
    request = {"scenarios": [{"name": "s", "changes": []}], "draws": 8, "individuals": True, "data": "others"}
    others = fit.welfare(request, {"others": tables["data"]})
    expected = others.individuals.frame().filter(measure="quantity")["estimate"][:300]
    assert pick(others, "quantity")["estimate"] == pytest.approx(expected.mean())
    assert pick(value(fit), "quantity")["estimate"] == pytest.approx(1 / (1 / expected).mean())
