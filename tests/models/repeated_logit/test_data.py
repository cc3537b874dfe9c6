import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from tests.support.results import by_parameter, pick, value

EXAMPLE = hicks.example("repeated_logit")
DATA = EXAMPLE.tables["data"]
SITES = EXAMPLE.tables["sites"].with_columns(
    depth=pl.Series([3.0, 1, 4, 1, 5, 9, 2, 6]),
    farms=pl.Series([9.0, 7, 1, 4, 9, 5, 2, 8]),
    twice=2 * pl.col("clarity"),
)
VISITORS = DATA.filter(pl.col("trips").sum().over("person") > 0)
BOTH = {"site_covariates": ["clarity", "depth"]}

REFUSALS = {
    "an unknown site in a nest": ({"nests": {"a": ["Bass", "Ceder"]}}, "Did you mean `Cedar`"),
    "a site in two nests": ({"nests": {"a": ["Bass", "Pine"], "b": ["pine", "Clear"]}}, "in two `nests`"),
    "a nest with the name of the rest": ({"nests": {"sites": ["Bass", "Pine"]}}, "another name"),
    "too few instruments": (BOTH | {"instruments": ["farms"]}, r'as in \{"clarity": \["farms"\]\}'),
    "an instrument for no covariate": ({"instruments": {"depth": ["farms"]}}, "List it in `site_covariates`"),
    "an instrument that is no column": ({"instruments": ["farm"]}, "Did you mean `farms`"),
    "an instrument that repeats a covariate": (BOTH | {"instruments": {"depth": "twice"}}, "collinear"),
    "instruments without constants": ({"instruments": ["farms"], "site_constants": False}, "site_constants"),
    "odds without classes": ({"class_covariates": ["age"]}, "Set `classes`"),
    "a shift that differs by site": ({"mean_covariates": ["cost"]}, "varies within"),
    "a shift that is constant": ({"mean_covariates": ["one"], "derived": {"one": "1"}}, "collinear"),
    "non-visitors on site": ({"on_site": True}, "Count the trip on which they were met"),
    "no second trip on site": ({"on_site": True, "derived": {"trips": "site == 'Bass'"}}, "a second trip"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_bad_spec_is_refused_with_its_cure(case):
    change, message = REFUSALS[case]
    with pytest.raises(hicks.InputError, match=message):
        prepare({"model": EXAMPLE.model | change}, {"data": DATA, "sites": SITES})


def test_a_list_of_instruments_may_name_the_covariates_that_need_none():
    fits = [
        hicks.fit(
            {"model": EXAMPLE.model | BOTH | {"instruments": given}, "estimation": {"seed": 1}},
            {"data": DATA, "sites": SITES},
        )
        for given in (["farms", "depth"], {"clarity": ["farms"]})
    ]
    assert fits[0].draws().equals(fits[1].draws())


def test_a_site_that_nobody_visited_is_as_if_it_were_not_there():
    data = DATA.with_columns(trips=pl.col("trips") * (pl.col("site") != "Pine"))
    kept, dropped = (
        hicks.fit(EXAMPLE.model, {"data": x, "sites": SITES})
        for x in (data, data.filter(pl.col("site") != "Pine"))
    )
    assert any(text.startswith("Nobody visited site Pine") for text in kept.summary().warnings)
    for name, row in by_parameter(kept).items():
        assert row["estimate"] == pytest.approx(by_parameter(dropped)[name]["estimate"], rel=1e-3)
    assert pick(value(kept, {"remove": ["Pine"]}), "cv")["estimate"] == 0
    assert kept._model.family.charts(kept._model.problem, kept._posterior)
    with pytest.raises(hicks.InputError, match="no constant to calibrate"):
        value(kept, calibrate={"Pine": 100}, population=1000)


ODD = {
    "one site": (DATA.filter(site="Bass"), {"sites": None, "site_covariates": []}),
    "a code for a missing price": (
        DATA.with_columns(cost=pl.when(pl.col("trips").cum_sum() == 0).then(1e6).otherwise("cost")),
        {},
    ),
    "prices in cents, and priors": (DATA.with_columns(pl.col("cost") * 100), {"priors": "paper"}),
    "a text covariate": (DATA, {"mean_covariates": ["region"], "site_mean_price": True}),
    "a nest for every site": (DATA, {"nests": {name: [name] for name in SITES["site"]}}),
    "visitors": (VISITORS, {"on_site": True, "nests": {"a": ["Bass", "Pine"]}, "shared_lambda": True}),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_but_valid_data_converge_and_give_every_result(case):
    data, change = ODD[case]
    fit = hicks.fit(EXAMPLE.model | change, {"data": data, "sites": SITES})
    assert fit.summary().converged
    assert np.isfinite(fit.draws().to_numpy()).all()
    assert pick(value(fit, {"remove": ["Bass"]}), "cv")["estimate"] < 0
