"""A few trips that no outing explains are named, with the estimate without them."""

import json
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.inference.work import stream
from hicks.models.repeated_rum.simulate import World, simulate
from tests.support.results import by_parameter
from tests.support.studies.repeated_logit import Coast

STRAYS = range(1, 13)


def with_strays(family):
    """Twelve people also take one trip to their farthest site."""
    rng, people = stream(8), 300
    cost = 2.0 + np.abs(rng.uniform(0, 200, (people, 1)) - np.linspace(10, 190, 5))
    simulation = simulate(World(list("ABCDE"), np.full(5, -0.5), {"cost": (cost, -0.08)}, 0.1, 20), rng)
    is_stray = pl.col("person").is_in(STRAYS) & (pl.col("cost") == pl.col("cost").max().over("person"))
    data, model = simulation.tables["data"], simulation.model | {"family": family, "site_mean_price": False}
    if family == "count_system":
        model = {key: given for key, given in model.items() if key not in ("trips", "occasions")}
        model |= {"count": "trips", "top": 3}
    return model, simulation.tables | {"data": data.with_columns(pl.col("trips") + is_stray)}


def far_trips(fit):
    return [finding.message for finding in fit.summary().findings if finding.code == "far_trips"]


@pytest.mark.statistical
@pytest.mark.parametrize("family", ["repeated_rum", "repeated_logit", "count_system"])
def test_they_are_named_and_following_the_cure_gives_the_stated_estimate(family):
    model, tables = with_strays(family)
    estimation = {"seed": 1, "intervals": "model"}
    estimation |= {} if family == "repeated_logit" else {"chains": 1, "draws": 60}
    [message] = far_trips(hicks.fit({"model": model, "estimation": estimation}, tables))
    named = [int(person) for person in re.findall(r"person (\d+) at site", message)]
    assert len(set(named) & set(STRAYS)) >= 6
    cure = json.loads("{" + message.partition("add to `derived` ")[2].removesuffix(".") + "}")
    cured = hicks.fit({"model": model | {"derived": cure}, "estimation": estimation}, tables)
    prices = [
        row["estimate"] for name, row in by_parameter(cured).items() if re.match(r"beta\[.*cost\]", name)
    ]
    without, usual = map(float, re.search(r"is about (\S+) instead of (\S+),", message).groups())
    assert without == pytest.approx(np.mean(prices), rel=0.12)
    assert without < usual or family == "repeated_logit"  # There lambda falls too.


@pytest.mark.statistical
def test_a_survey_that_seeks_out_visitors_has_none_once_it_is_weighted():
    rng = stream(11)
    coast = Coast.draw(rng, 1000, 6)
    coast = replace(coast, alpha=coast.alpha - 3.0)
    tables = coast.sample(20_000, rng)
    weight = pl.when(pl.sum("trips").over("person") > 0).then(1).otherwise(40 * (pl.col("person") % 40 == 0))
    data = tables["data"].with_columns(weight=weight).filter(pl.col("weight") > 0)
    assert far_trips(coast.fit(tables | {"data": data}, weight="weight")) == []
