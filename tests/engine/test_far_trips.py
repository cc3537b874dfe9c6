"""A few trips that no outing explains are named, with the estimate without them."""

import json
import re

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.inference.work import stream
from hicks.models.repeated_rum.simulate import World, simulate
from tests.support.results import by_parameter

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
