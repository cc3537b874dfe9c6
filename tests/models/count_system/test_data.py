import numpy as np
import polars as pl
import pytest

import hicks
from hicks.models.count_system.data.categories import Categories
from hicks.models.count_system.model.parameters import parameters
from tests.models.count_system.designs import draw_of, prepared, system
from tests.support.results import messages

DATA = system().tables["data"]
FIRST_ROW, AT_B = pl.int_range(pl.len()) == 0, pl.col("lake") == "B"


def changed(column, where, value):
    return DATA.with_columns(pl.when(where).then(value).otherwise(column).alias(column))


def categories(frequencies, top="auto"):
    counts = np.repeat(list(frequencies), list(frequencies.values())).astype(float)
    return Categories.read(counts[None], ["A"], top, np.ones(len(counts)))


@pytest.mark.parametrize(
    ("frequencies", "top", "levels"),
    [
        ({0: 900, 1: 30, 2: 9, 3: 3, 7: 2, 50: 1}, "auto", [0, 1, 2, 3]),
        ({0: 900, 1: 16, 2: 1}, "auto", [0, 1]),
        ({0: 900, 1: 1}, "auto", [0, 1]),
        ({0: 900, 1: 30, 2: 9, 5: 8, 10: 6}, "auto", [0, 1, 2, 3]),
        ({1: 2, 2: 3, 3: 40, 4: 60, 5: 30, 6: 2}, "auto", [1, 2, 3, 4, 5]),
        ({0: 50, 1: 9, 4: 2, 9: 1}, 6, [0, 1, 4, 6]),
        ({0: 50, 1: 9, 2: 1}, {"A": 30}, [0, 1, 2]),
    ],
)
def test_the_tail_is_pooled_and_no_category_is_empty(frequencies, top, levels):
    found = categories(frequencies, top)
    assert found.levels[0].tolist() == levels
    assert np.bincount(found.codes[0], minlength=len(levels)).all()


def test_pooling_gaps_and_a_start_above_zero_are_reported():
    found = categories({1: 50, 2: 10, 4: 5, 15: 2}, 5)
    assert [note.message.split(":")[-1][:7] for note in found.notes[:2]] == [" A at 5", " A at 1"]
    assert "never predicted" in found.notes[2].message
    assert found.lowest[0] + found.increments[0].sum() == 15


def test_top_may_be_set_for_some_sites_only():
    assert prepared(top={"B": 2}).problem.categories.sizes.tolist() == [2, 3, 3]
    assert prepared(top=1).problem.categories.sizes.tolist() == [2, 2, 2]


@pytest.mark.parametrize("priors", ["default", "paper"])
def test_a_draw_is_reported_under_the_right_names_in_the_users_units(priors):
    problem = prepared(priors=priors).problem
    reported = dict(zip(problem.names, parameters(problem, draw_of(problem)[None])[0], strict=True))
    truth = system().truth | {"alpha0[clarity]": 0.3}
    assert {name: reported[name] for name in truth} == pytest.approx(truth)


def test_a_wide_file_gives_the_same_problem():
    wide = DATA.pivot("lake", index=["household", "age"], values=["trips", "cost"])
    for ours, theirs in zip(
        prepared(wide, wide=True).problem.observed, prepared().problem.observed, strict=True
    ):
        assert np.array_equal(ours, theirs)


def test_the_priors_in_force_can_be_stated_again():
    first = prepared().problem
    again = prepared(priors=first.priors).problem
    for ours, theirs in zip(again.prior, first.prior, strict=True):
        assert ours == pytest.approx(theirs)


def test_absent_rows_are_missing_counts_when_nothing_else_is_lacking():
    problem = prepared(DATA[1:], price=None, cross_price=False).problem
    assert problem.counts["n_missing"] == 1
    assert any("not as zero" in warning for warning in messages(problem))


def test_a_covariate_that_is_constant_at_one_site_is_noted():
    problem = prepared(changed("cost", AT_B, 3.0), cross_price=False).problem
    assert any("`cost` is the same for everyone at B" in warning for warning in messages(problem))


@pytest.mark.parametrize(
    ("data", "model", "message", "pointer"),
    [
        (changed("trips", FIRST_ROW, -1), {}, r"negative in 1 row \(1\)", "count"),
        (changed("trips", FIRST_ROW, 1.5), {}, r"fractional in 1 row \(1\)", "count"),
        (changed("trips", FIRST_ROW, 1e300), {}, "too large", "count"),
        (changed("trips", AT_B, 0), {}, r"only one observed value or none \(B\)", "count"),
        (changed("trips", AT_B, None), {}, r"only one observed value or none \(B\)", "count"),
        (changed("trips", AT_B, pl.col("trips") + 3), {"top": 2}, "site B is at least 2", "top"),
        (changed("trips", AT_B, pl.col("household")), {"top": 999}, "the most is 100", "top"),
        (changed("age", FIRST_ROW, 99.0), {}, r"`age` varies within 1 person \(1\)", "person_covariates"),
        (changed("cost", FIRST_ROW, 1e200), {}, "too large", "price"),
        (DATA.with_columns(depth=AT_B * 2.0), {"attributes": ["depth"]}, "`site_covariates`", "attributes"),
        (DATA.with_columns(fee=2 * pl.col("cost")), {"attributes": ["fee"]}, "collinear", "attributes"),
        (DATA[1:], {}, "1 at A", "data"),
        (pl.concat([DATA, DATA[:1]]), {}, "duplicate", "site"),
        (DATA.filter(AT_B), {"site_covariates": []}, "One site has no cross price", "cross_price"),
        (DATA, {"top": {"D": 2}}, "no site `D`", "top"),
        (DATA, {"priors": {"means": {"beta0[cots]": 1}}}, r"mean `beta0\[cost\]`", "priors/means"),
        (DATA, {"priors": {"variances": {"beta0[cost]": 1e-300}}}, "too extreme", "priors/variances"),
        (DATA, {"priors": {"corr_degrees": 2}}, "at least the number of sites", "priors/corr_degrees"),
    ],
)
def test_bad_input_is_refused_with_its_place(data, model, message, pointer):
    with pytest.raises(hicks.InputError, match=message) as raised:
        prepared(data, **model)
    assert raised.value.pointer == f"/model/{pointer}"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"on_site": True}, "pools the highest counts"),
        ({"price": None}, "Name the `price` column"),
        ({"sites": None}, "Give it a table"),
        ({"attributes": ["cost"]}, "`cost` has two places"),
        ({"priors": {"cut_gap": 1, "covariance_scale": 1}}, "Keep one"),
        ({"top": 0}, "greater than or equal to 1"),
    ],
)
def test_fields_that_contradict_each_other_are_refused(model, message):
    with pytest.raises(hicks.InputError, match=message):
        prepared(**model)
