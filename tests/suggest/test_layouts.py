"""Drafts for tables whose structure is known. Where the cells can tell, the names are made to say nothing."""

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.estimation import Source
from hicks.suggest.drafting import suggest
from schemas.errors import InputError


def drafts(table, family=None, **others):
    tables = {"data": table, **others}
    return suggest("data", lambda id: Source(tables[id], "", []), family, others)


def first(table, **others):
    return drafts(table, **others).rows[0]


def holds(draft, **fields):
    return {name: draft.model.get(name) for name in fields} == fields


def checked(draft):
    return {check.pointer.removeprefix("/model/") for check in draft.to_check}


@pytest.fixture(scope="module")
def choices():
    return hicks.example("mixed_logit").tables["data"].filter(pl.col("commuter") <= 60)


@pytest.fixture(scope="module")
def wide_choices(choices):
    picked = choices.filter(chosen=1).select("commuter", "trip", outcome="mode")
    wide = choices.pivot("mode", index=["commuter", "trip"], values=["cost", "minutes"])
    return wide.join(picked, on=["commuter", "trip"])


@pytest.fixture(scope="module")
def trips():
    return hicks.example("repeated_rum").tables["data"]


@pytest.fixture(scope="module")
def bills():
    return hicks.example("block_rate").tables["data"]


def test_long_choices_are_found_in_shuffled_rows_under_meaningless_names(choices):
    names = dict(zip(choices.columns, "pqrstuvw", strict=True))
    draft = first(choices.rename(names).sample(fraction=1, shuffle=True, seed=1).select(*"wvutsrqp"))
    assert draft.runs
    assert holds(draft, family="mixed_logit", person="p", task="q", alternative="r", choice="s", price=None)
    assert set(draft.model["coefficients"]) == {"t", "u", "v"}
    assert {"price", "choice"} <= checked(draft)


def test_a_dummy_for_one_alternative_is_neither_the_choice_nor_an_attribute(choices):
    table = choices.select((pl.col("mode") == "car").cast(int).alias("d"), pl.all()).rename({"chosen": "z"})
    draft = first(table)
    assert holds(draft, choice="z", price="cost")
    assert "d" not in draft.model["coefficients"]


def test_a_choice_may_be_the_label_of_the_chosen_alternative(choices):
    label = pl.col("mode").filter(pl.col("chosen") == 1).first().over("commuter", "trip")
    draft = first(choices.with_columns(chosen=label))
    assert draft.runs
    assert holds(draft, choice="chosen", alternative="mode", person="commuter")


def test_tasks_without_a_chosen_row_are_read_as_an_opt_out_and_the_user_is_asked(choices):
    draft = first(choices.filter(pl.col("mode") != "bus"))
    assert draft.runs
    assert holds(draft, opt_out="none")
    assert "opt_out" in checked(draft)


def test_what_the_checks_refuse_is_repaired_and_said(choices):
    table = choices.with_columns(
        hours=pl.col("minutes") / 60, crowded=pl.when(pl.int_range(pl.len()) != 5).then("crowded")
    )
    draft = first(table)
    assert draft.runs
    assert holds(draft, missing="drop")
    assert len({"minutes", "hours"} & set(draft.model["coefficients"])) == 1
    assert {"missing", "coefficients"} <= checked(draft)


def test_a_wide_file_gives_the_same_fit_as_the_long_one(choices, wide_choices):
    def log_likelihood(table):
        job = {"model": first(table).model, "estimation": {"method": "msl"}}
        return hicks.fit(job, table).summary().fit["log_likelihood"]

    assert log_likelihood(wide_choices) == pytest.approx(log_likelihood(choices.drop("crowded")))


def test_codes_that_only_the_order_of_columns_explains_are_put_to_the_user(wide_choices):
    codes = {"bus": 1, "car": 2, "train": 3}
    draft = first(wide_choices.with_columns(choice=pl.col("outcome").replace_strict(codes)).drop("outcome"))
    assert draft.model["wide"]["alternatives"] == {name: str(code) for name, code in codes.items()}
    assert "1 is bus, 2 is car, 3 is train" in draft.to_check[0].detail


@pytest.mark.parametrize(
    ("name", "money"), [("cost (€)", "EUR"), ("fare_usd", "USD"), ("cost_100_usd", None)]
)
def test_the_currency_is_taken_from_the_prices_name_unless_that_hints_at_a_multiple(choices, name, money):
    assert holds(first(choices.rename({"cost": name})), price=name, units=money and {"money": money})


def test_trips_get_enough_occasions_and_no_covariate_that_is_made_of_them(trips):
    table = trips.with_columns(trips=3 * pl.col("trips")).with_columns(n=pl.sum("trips").over("person"))
    draft = first(table)
    assert draft.runs
    assert holds(draft, person="person", site="site", trips="trips", price="cost")
    assert draft.model["occasions"] > table["n"].max() > 52
    assert draft.model["person_covariates"] == ["age", "owns_boat", "region"]
    assert "occasions" in checked(draft)


def test_a_distance_stands_in_for_a_cost_but_is_never_called_money(trips):
    draft = first(trips.rename({"cost": "miles"}))
    assert holds(draft, price="miles", units={"money": "miles"})
    assert "price" in checked(draft)


def test_trips_may_stand_in_one_column_for_each_site_or_be_to_one_site(trips):
    wide = trips.pivot("site", index="person", values=["trips", "cost"])
    bare = wide.rename(lambda name: name.removeprefix("trips_"))
    for table, sites in ((wide, 8), (bare, 8), (trips.filter(site="Clear"), 1)):
        draft = first(table)
        assert draft.runs
        assert holds(draft, price="cost", person="person")
        assert len(draft.model["wide"]["alternatives"]) == sites
        assert "trips" in draft.model


def test_columns_that_add_up_to_another_are_a_budget():
    rng = np.random.default_rng(1)
    parts = rng.integers(1, 90, (200, 3)) * (rng.random((200, 3)) < 0.5)
    table = pl.DataFrame(parts, schema=["x", "y", "z"]).with_columns(
        decoy=pl.Series(rng.poisson(1.0, 200)), rest=pl.Series(600 - parts.sum(axis=1)), k=600
    )
    draft = first(table)
    assert draft.runs
    assert holds(draft, family="mdcev", budget="k")
    assert draft.model["wide"]["alternatives"] == ["x", "y", "z"]


def test_quantities_with_prices_and_an_income_are_a_budget():
    example = hicks.example("mdcev")
    roles = {
        name: example.model[name] for name in ("family", "person", "good", "quantity", "price", "budget")
    }
    assert holds(first(example.tables["data"]), **roles, coefficients=example.model["coefficients"])


def test_a_tariff_is_never_made_up_and_the_bill_is_no_covariate(bills):
    draft = first(bills.with_columns(owed=3 + 2 * pl.col("use")))
    assert holds(draft, family="block_rate", quantity="use", tariff="tariff", income=None)
    assert draft.model["covariates"] == ["residents", "garden", "log_income"]
    assert not draft.runs
    assert draft.errors[0].pointer == "/model/tariffs/Ashford/prices"


def test_an_uploaded_table_of_blocks_is_used_only_if_it_has_all_of_the_bills_tariffs(bills):
    blocks = bills.select(pl.col("tariff").unique().sort()).with_columns(
        price=1.0 + pl.int_range(pl.len()), threshold=pl.lit(None, float)
    )
    draft = first(bills, some=blocks.head(2), every=blocks)
    assert draft.runs
    assert holds(draft, tariffs="every")


def test_a_table_with_no_layout_gets_a_finding_and_any_family_on_request():
    table = pl.DataFrame(np.random.default_rng(1).normal(size=(50, 3)))
    found = drafts(table)
    assert (found.rows, [finding.code for finding in found.findings]) == ([], ["no_layout"])
    [blank] = drafts(table, "mdcev").rows
    assert blank.model == {"family": "mdcev", "data": "data"}
    assert "/model/person" in [error.pointer for error in blank.errors]
    with pytest.raises(InputError, match="Did you mean `mdcev`"):
        drafts(table, "mdcv")


@pytest.mark.parametrize(
    "columns",
    [
        {"choice": [1]},
        {"choice": [None, None], "id": ["a", "b"]},
        {"trips": [0.0, np.inf, 3.0, 1.0], "cost": [np.nan, 1e300, 2.0, 3.0]},
        {"use": ["x", "1", "2", "3"] * 10, "tariff": [True, False] * 20},
        {"a{}_1": [1, 2, 1], "a{}_2": [2, 1, 2], "choice": [1, 2, 1], "_": [0, 0, 0]},
    ],
)
def test_odd_tables_are_answered(columns):
    assert not any(row.runs for row in drafts(pl.DataFrame(columns)).rows)
