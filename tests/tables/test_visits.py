"""People in one table and sites in another, with the cost of a trip from their coordinates."""

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from tests.support.results import pick, value
from tests.tables.specs import TRIPS, VISITS, long

RNG = stream(9)
PEOPLE = pl.DataFrame(
    {"id": np.arange(80) + 1, "lat": RNG.uniform(41, 42, 80), "lon": RNG.uniform(-94, -93, 80)}
)
SITES = pl.DataFrame(
    {"lake": ["Ash", "Birch", "Cove"], "lat": [41.2, 41.5, 41.9], "lon": [-93.9, -93.1, -93.6]}
)
MODEL = {"data": "people", "sites": "sites", "person": "id", "site": "lake", "price": "cost"}
MODEL |= {"derived": {"cost": "0.6 * miles(lat, lon, sites.lat, sites.lon)"}}
LOGIT = MODEL | {"family": "repeated_logit", "trips": "trips", "occasions": 50}


def unit_vectors(table):
    lat, lon = np.radians(table.select("lat", "lon").to_numpy().T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


COST = 0.6 * 3958.7613 * np.arccos(unit_vectors(PEOPLE) @ unit_vectors(SITES).T)
COUNTS = RNG.poisson(4.0 * np.exp(-0.05 * COST))
LONG = (
    PEOPLE.select("id")
    .join(SITES.select("lake"), how="cross")
    .with_columns(cost=COST.ravel(), trips=COUNTS.ravel())
)
COUNTED = LONG.filter(pl.col("trips") > 0).drop("cost")
LISTED = COUNTED.select(pl.col("id", "lake").repeat_by("trips").explode()).reverse()
TABLES = {"people": PEOPLE, "sites": SITES, "visits": LISTED}


def test_miles_gives_known_distances():
    """A quarter of a meridian, a degree across the date line, and antipodes."""
    places = {"0, 0, 90, 0": np.pi / 2, "0, 179.5, 0, -179.5": np.pi / 180, "20, 10, -20, 190": np.pi}
    for arguments, angle in places.items():
        found = long(TRIPS, derived={"far": f"miles({arguments})"}, **VISITS)["far"]
        assert found.to_list() == pytest.approx([3958.76 * angle] * 4, rel=1e-6)


@pytest.mark.parametrize("model", [LOGIT, MODEL | {"family": "count_system", "count": "trips"}])
@pytest.mark.parametrize("layout", ["columns", "listed", "counted", "joined costs"])
def test_every_layout_gives_the_long_table(model, layout):
    wide = PEOPLE.with_columns(**{f"trips_{lake}": COUNTS[:, j] for j, lake in enumerate(SITES["lake"])})
    fields, tables = {
        "columns": ({"wide": True}, {"people": wide}),
        "listed": ({"visits": "visits"}, {}),
        "counted": ({"visits": "visits"}, {"visits": COUNTED}),
        "joined costs": (
            {"visits": "visits", "derived": {}, "join": "costs", "join_on": ["id", "lake"]},
            {"costs": LONG.drop("trips")},
        ),
    }[layout]
    found = prepare({"model": model | fields}, TABLES | tables).tables["data"].frame
    assert found.select("id", "lake", "trips").rows() == LONG.select("id", "lake", "trips").rows()
    np.testing.assert_allclose(found["cost"], LONG["cost"], rtol=1e-7)


def test_other_people_need_no_visits_and_never_get_those_of_the_fit():
    fit, closure = hicks.fit(LOGIT | {"visits": "visits"}, TABLES), {"remove": ["Ash"]}
    request = {"scenarios": [{"name": "s", "changes": [closure]}], "draws": 8, "data": "others"}
    others = {"others": PEOPLE.with_columns(trips=3)}
    assert pick(fit.welfare(request, others), "cv")["estimate"] == pick(value(fit, closure), "cv")["estimate"]
    with pytest.raises(hicks.InputError, match="do not show the population's trips"):
        fit.welfare(request | {"calibrate": True}, others)


REFUSALS = {
    "an unknown site": (
        {},
        {"visits": LISTED.with_columns(pl.col("lake").replace("Ash", "Elm"))},
        "with lake Elm",
    ),
    "an unknown person": ({}, {"people": PEOPLE.head(40)}, "Add the person or the site"),
    "no column of sites": ({}, {"visits": LISTED.drop("lake")}, "`visits` has no column `lake`"),
    "a mistyped count": ({}, {"visits": COUNTED.rename({"trips": "ntrips"})}, "Did you mean `ntrips`"),
    "a negative count": ({}, {"visits": COUNTED.with_columns(-pl.col("trips"))}, "is negative"),
    "a total in the people's table": (
        {},
        {"people": PEOPLE.with_columns(trips=1)},
        "which `visits` would make",
    ),
    "a person twice": ({}, {"people": pl.concat([PEOPLE, PEOPLE.head(1)])}, "duplicates"),
    "no sites": ({"sites": None}, {}, "`visits` needs `sites`"),
    "one point twice": ({"derived": {"cost": "miles(lat, lon, lat, lon)"}}, {}, "write `sites.lat`"),
    "swapped coordinates": ({"derived": {"cost": "miles(lon, lat, 41, -93)"}}, {}, "latitude beyond 90"),
    "three arguments": ({"derived": {"cost": "miles(lat, lon, 41)"}}, {}, "four arguments"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_tables_that_do_not_fit_together_are_refused(case):
    fields, tables, message = REFUSALS[case]
    with pytest.raises(hicks.InputError, match=message):
        prepare({"model": LOGIT | {"visits": "visits"} | fields}, TABLES | tables)
