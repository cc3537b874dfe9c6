import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from tests.support.results import messages

EXAMPLE = hicks.example("repeated_rum")
DATA, SITES = EXAMPLE.tables["data"], EXAMPLE.tables["sites"]
QUICK = {"seed": 1, "chains": 1, "warmup": 20, "draws": 20}


def with_cell(column, value):
    """The example, changed in its third row."""
    return DATA.with_columns(pl.when(pl.int_range(pl.len()) == 2).then(value).otherwise(column).alias(column))


def prepared(data=DATA, table=SITES, **model):
    return prepare({"model": EXAMPLE.model | model}, {"data": data, "sites": table})


BY_SITE = DATA.with_columns(cost=pl.col("cost").mean().over("site").round(1))
REFUSALS = {
    "more trips than occasions": (
        {"data": with_cell("trips", 60)},
        r"1 person \(1\) took more trips",
        "occasions",
    ),
    "negative trips": ({"data": with_cell("trips", -1)}, r"negative in 1 row \(3\)", "trips"),
    "fractional trips": ({"data": with_cell("trips", 0.5)}, r"fractional in 1 row \(3\)", "trips"),
    "huge trips": ({"data": with_cell("trips", 1e308)}, "above 10,000", "trips"),
    "no trips": ({"data": DATA.with_columns(trips=0)}, "never above zero", "trips"),
    "a site missing from its table": ({"table": SITES.slice(1)}, "no row for site Bass", "sites"),
    "a varying person covariate": (
        {"data": with_cell("age", 5)},
        "varies within 1 person",
        "person_covariates",
    ),
    "a price fixed by site": ({"data": BY_SITE}, "`cost` does not vary within any site", "price"),
    "a constant price": ({"data": DATA.with_columns(cost=0.1)}, "same in every row", "price"),
    "a huge price": ({"data": with_cell("cost", 1e308)}, "too large", "price"),
    "a constant covariate": ({"data": DATA.with_columns(age=0.7)}, "`age` is the same", "person_covariates"),
    "a site covariate as an attribute": (
        {"data": DATA.join(SITES.rename({"clarity": "depth"}), on="site"), "attributes": ["depth"]},
        "Move it to `site_covariates`",
        "attributes",
    ),
    "a constant site covariate": ({"table": SITES.with_columns(clarity=0.1)}, "collinear", "site_covariates"),
    "fractional occasions": (
        {"data": DATA.with_columns(weeks=52.5), "occasions": "weeks"},
        "whole number from 1",
        "occasions",
    ),
    "a duplicate row": ({"data": pl.concat([DATA, DATA.head(1)])}, "person 1 with site Bass", "site"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_bad_data_are_refused_with_the_cause_and_the_field(case):
    arguments, message, field = REFUSALS[case]
    with pytest.raises(hicks.InputError, match=message) as raised:
        prepared(**arguments)
    assert (raised.value.status, raised.value.pointer) == (422, f"/model/{field}")


@pytest.mark.parametrize("constants", [True, False])
def test_an_attribute_that_repeats_a_person_covariate_is_refused(constants):
    with pytest.raises(hicks.InputError, match=r"`age` is collinear with .*`months`"):
        prepared(derived={"months": "12 * age + 3"}, attributes=["months"], site_constants=constants)


def test_site_covariates_need_their_table():
    with pytest.raises(hicks.InputError, match="columns of `sites`"):
        prepared(sites=None)


def test_without_site_constants_a_price_fixed_by_site_is_identified():
    names = prepared(BY_SITE, site_constants=False).problem.names
    assert names[-3:] == ["alpha0[intercept]", "alpha0[clarity]", "sigma2_phi"]


def test_missing_rows_are_counted_as_unavailable_sites():
    model = prepared(DATA.filter((pl.col("site") != "Pine") | (pl.col("person") > 7)))
    assert model.counts["n_unavailable"] == 7
    assert any(text.startswith("7 person-site pairs have no row") for text in messages(model))


def test_a_sample_of_visitors_alone_is_warned_about():
    visitors = DATA.filter(pl.col("trips").sum().over("person") > 0)
    assert any("Everybody took a trip" in text for text in messages(prepared(visitors)))


def test_a_trip_at_an_absurd_price_is_warned_about():
    dear = with_cell("cost", 9000.0).with_columns(with_cell("trips", 1)["trips"])
    assert messages(prepared()) == []
    assert messages(prepared(dear))[0].startswith("Trips in 1 row (3) have a `cost` far above")


def test_an_unvisited_site_is_kept_with_a_warning_and_the_lowest_constant():
    data = DATA.with_columns(trips=pl.col("trips") * (pl.col("site") != "Pine"))
    summary = hicks.fit(
        {"model": EXAMPLE.model, "estimation": QUICK}, {"data": data, "sites": SITES}
    ).summary()
    assert any("Nobody visited site Pine" in text for text in summary.warnings)
    constants = {
        row["parameter"]: row["mean"] for row in summary.rows if row["parameter"].startswith("alpha[")
    }
    assert min(constants, key=constants.get) == "alpha[Pine]"


def test_occasions_as_a_column_equal_occasions_as_a_number():
    tables = {"data": DATA.with_columns(weeks=52), "sites": SITES}
    jobs = [{"model": EXAMPLE.model | {"occasions": x}, "estimation": QUICK} for x in (52, "weeks")]
    assert hicks.fit(jobs[0], tables).draws().equals(hicks.fit(jobs[1], tables).draws())


ODD = {
    "one site": (DATA.filter(site="Bass"), {"sites": None, "site_covariates": []}),
    "two people": (DATA.filter(pl.col("person") < 3), {"person_covariates": []}),
    "nobody stays at home": (
        DATA.with_columns(total=pl.col("trips").sum().over("person")).filter(pl.col("total") > 0),
        {"occasions": "total"},
    ),
    "a code for a missing price": (with_cell("cost", 999_999.0), {}),
    "the paper's priors on prices in cents": (DATA.with_columns(pl.col("cost") * 100), {"priors": "paper"}),
    "a text covariate": (DATA, {"person_covariates": ["region"]}),
}


@pytest.mark.parametrize("method", ["collapsed", "gibbs"])
@pytest.mark.parametrize("case", ODD)
def test_odd_but_valid_data_give_finite_draws(case, method):
    data, model = ODD[case]
    job = {"model": EXAMPLE.model | model, "estimation": QUICK | {"method": method, "thin": 1, "draws": 8}}
    assert np.isfinite(hicks.fit(job, {"data": data, "sites": SITES}).draws().to_numpy()).all()
