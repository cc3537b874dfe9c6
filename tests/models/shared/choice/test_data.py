import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from tests.contract.cases import example
from tests.support.results import messages

DATA, MODEL = example("mixed_logit").tables["data"], example("mixed_logit").model
COEFFICIENTS = MODEL["coefficients"]
ONE_TASK = (pl.col("commuter") == 17) & (pl.col("trip") == 3)


def problem(data=DATA, **changes):
    return prepare({"model": MODEL | changes}, {"data": data}).problem


def changed(**columns):
    return DATA.with_columns(**columns)


def with_attribute(values):
    return {"data": changed(extra=values), "coefficients": COEFFICIENTS | {"extra": "fixed"}}


def in_one_task(column, value):
    return {"data": changed(**{column: pl.when(ONE_TASK).then(value).otherwise(column)})}


REFUSALS = {
    r"1 task has no chosen alternative \(trip 3 of commuter 17\)": in_one_task("chosen", 0),
    r"1 task has more than one chosen alternative \(trip 3 of commuter 17\)": in_one_task("chosen", 1),
    r"`cost` is missing in 3 rows": in_one_task("cost", None),
    r"`cost` must hold finite numbers, but has free": in_one_task("cost", pl.lit("free")),
    r"`cost` is too large": in_one_task("cost", 1e200),
    r"duplicate rows for mode car \(trip 3 of commuter 17\)": {
        "data": pl.concat([DATA, DATA.filter(ONE_TASK, mode="car")])
    },
    r"chosen alternative that is not available \(trip 3 of commuter 17\)": {
        "data": changed(offered=~ONE_TASK),
        "available": "offered",
    },
    r"`extra` does not vary within any task.*mean_covariates": with_attribute(0.1 * pl.col("commuter")),
    r"`extra` is collinear with `minutes`, `cost`": with_attribute(
        pl.col("cost") - pl.col("minutes") + pl.col("trip")
    ),
    r"`constant=car` is collinear with `extra`": with_attribute(pl.col("mode") == "car"),
    r"Perfect separation: on `extra`, .* never below": with_attribute(ONE_TASK * pl.col("chosen")),
    r"Perfect separation: on a combination of `minutes`, `extra`,": with_attribute(
        pl.col("minutes") + pl.col("chosen") * (pl.col("trip") == 1)
    ),
    r"Perfect separation: on `constant=train`, .* never above": {
        "data": DATA.filter(
            ((pl.col("mode") == "train") * pl.col("chosen")).sum().over("commuter", "trip") == 0
        )
    },
    r"`minutes` varies within 300 people": {"mean_covariates": ["minutes"]},
    r"no coefficient `minuts`. Did you mean `minutes`": {"mean_covariates": {"minuts": ["area"]}},
    r"no alternative `tram`. Did you mean `train`": {"constants": {"base": "tram"}},
    r"`price` is `cost`, which has no coefficient": {"coefficients": {"minutes": "fixed"}},
    r"space needs `price`": {"space": "wtp", "price": None},
    r"nothing to estimate": {"coefficients": {}, "constants": False, "price": None},
    r"Set `task`": {"person": None, "task": None},
    r"No task has more than one alternative": {"data": DATA.filter(chosen=1)},
    r"1 person cannot show how 3 coefficients vary": {"data": DATA.filter(commuter=2)},
    r"needs `degrees` above 2": {"correlated": True, "priors": {"spread": "inverse_wishart", "degrees": 2}},
    r"`negative` is for a lognormal": {"constants": {"distribution": "normal", "negative": True}},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_with_its_cause_and_place(message):
    with pytest.raises(hicks.InputError, match=message):
        problem(**REFUSALS[message])


def test_a_choice_may_be_the_label_and_tasks_may_be_numbered_throughout():
    label = pl.col("mode").filter(pl.col("chosen") == 1).first().over("commuter", "trip")
    other = problem(changed(chosen=label).with_columns(trip=100 * pl.col("commuter") + pl.col("trip")))
    np.testing.assert_array_equal(other.chosen, problem().chosen)
    np.testing.assert_array_equal(other.tasks.attributes, problem().tasks.attributes)


def test_an_unavailable_row_is_the_same_as_no_row_whatever_it_holds():
    hidden = (pl.col("commuter") % 3 == 0) & (pl.col("mode") == "bus") & (pl.col("chosen") == 0)
    marked = problem(changed(offered=~hidden, cost=pl.when(~hidden).then("cost")), available="offered")
    np.testing.assert_array_equal(marked.tasks.attributes, problem(DATA.filter(~hidden)).tasks.attributes)


def test_without_a_person_each_task_is_one_and_without_a_task_each_person_has_one():
    numbered = changed(trip=100 * pl.col("commuter") + pl.col("trip"))
    for changes in ({"person": None}, {"person": "trip", "task": None}):
        found = problem(numbered, **changes)
        assert len(found.people) == len(found.tasks) == 2400
        assert any("Each person has one task" in warning for warning in messages(found))


def test_categories_constants_and_covariates_are_named():
    found = problem(
        changed(seat=pl.when(pl.col("crowded") == 1).then(pl.lit("standing")).otherwise(pl.lit("seated"))),
        coefficients={"cost": "fixed", "seat": {"distribution": "uniform", "base": "standing"}},
        constants={"base": "car", "distribution": "normal"},
        mean_covariates={"cost": ["area"]},
    )
    assert found.names == [
        *("beta[cost]", "mean[seat=seated]", "constant[bus]", "constant[train]"),
        *("sd[seat=seated]", "sd[constant=bus]", "sd[constant=train]", "spread[seat=seated]"),
        *("shift[cost,area=rural]", "shift[cost,area=suburbs]"),
        "beta_at_zero[cost]",
    ]


def test_a_distribution_of_the_wrong_sign_is_warned_of():
    [warning] = messages(problem(coefficients=COEFFICIENTS | {"cost": "lognormal"}))
    assert "`cost` allows only positive values" in warning
