"""What a report says, from rows whose right reading is plain."""

from pathlib import Path

import pytest
from pydantic import BaseModel, TypeAdapter

from hicks.report.comparing import comparison
from hicks.report.outcomes import Outcomes
from hicks.report.words.changes import change_words
from hicks.report.words.methods import WORKS
from hicks.report.words.parameters import parameter_words
from schemas.families.repeated_rum import RepeatedRumSpec
from schemas.scenarios import Change
from schemas.units import Units

SPEC = RepeatedRumSpec(
    family="repeated_rum", data="d", person="p", site="s", trips="t", price="cost", occasions=52
)
MONEY, TRIPS = "USD per person and season", "trips per person and season"


def row(measure, estimate, margin, unit=MONEY, item=None, group=None):
    ends = (None, None) if estimate is None else (estimate - margin, estimate + margin)
    labels = {"measure": measure, "item": item, "group": group, "unit": unit}
    return labels | {"estimate": estimate, "lower": ends[0], "upper": ends[1]}


def outcomes(*rows):
    return Outcomes(rows, SPEC, {None: 100, "a": 70, "b": 20, "c": 10})


@pytest.mark.parametrize(
    ("rows", "value", "interval"),
    [
        ([row("cv", -31.8, 6)], f"A loss of 32 {MONEY}.", "The 95% interval is a loss of 26 to 38."),
        ([row("cv", 2, 3)], f"A gain of 2.0 {MONEY}.", "from a loss of 1.0 to a gain of 5.0."),
        ([row("cv", None, 0), row("cv_median", 12, 4)], "For the median person, a gain of 12 ", "8 to 16"),
        ([row("cv", 1e-13, 1e-12)], "No gain and no loss.", ""),
        ([row("cv", None, 0)], "No value in money.", "say why"),
    ],
)
def test_the_headline_gives_the_side_the_size_and_the_interval(rows, value, interval):
    said = outcomes(*rows).headline("95%")
    assert said[0].startswith(value)
    assert interval in said[1]


def test_the_baseline_is_the_scenario_less_the_change():
    facts = outcomes(
        row("quantity", 6.0, 0.5, TRIPS),
        row("quantity_change", -2.0, 0.3, TRIPS),
        row("quantity", 0.0, 0.0, TRIPS, "Storm"),
        row("quantity_change", -3.0, 0.5, TRIPS, "Storm"),
        row("participation", 0.6, 0.05, "share of people"),
        row("participation_change", 0.1, 0.2, "share of people"),
        row("cv_per_lost_trip", -7.28, 1.0, "USD per lost trip"),
    ).facts()
    assert facts == [
        f"Trips: from 8.0 to 6.0 {TRIPS} (-25%).",
        "Taking part: from 50% to 60% (+20%, but could go either way).",
        f"Trips, Storm: from 3.0 to 0 {TRIPS} (-100%).",
        "Value per trip lost or gained in all: -7.3 USD per lost trip (-8.3 to -6.3).",
    ]


def test_a_surplus_which_is_the_baselines_is_not_taken_for_the_scenarios():
    found = outcomes(row("surplus", 70, 5), row("surplus_change", -10, 2), row("novel_thing", 1, 1))
    assert found.shifts() == []
    assert [each.what for each in found.others(9)[0]] == [
        "Consumer surplus in the baseline",
        "Change in consumer surplus",
        "Novel thing",
    ]


def test_a_group_wins_or_loses_only_if_its_whole_interval_does():
    values = {None: (1, 0.5), "a": (2, 1), "b": (-2, 1), "c": (-1, 3)}
    groups = outcomes(*(row("cv", *value, group=name) for name, value in values.items())).groups()
    assert [group[:3] for group in groups] == [
        ("Everyone", 100, "Gains"),
        ("a", 70, "Gains"),
        ("b", 20, "Loses"),
        ("c", 10, "Unclear"),
    ]


def test_the_chart_is_to_scale_and_never_mixes_measures():
    scenarios = {"loss": row("cv", -3, 1), "gain": row("cv", 1, 1), "median": row("cv_median", 9, 1)}
    chart = comparison({name: outcomes(each) for name, each in scenarios.items()}, SPEC)
    loss, gain = (bar.places[1] - chart.zero for bar in chart.bars)
    assert loss / gain == pytest.approx(-3, rel=0.01)
    assert chart.left_out == ["median"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"column": "x", "add": -2, "alternatives": ["a", "b"]}, "`x` falls by 2 for a, b."),
        ({"column": "x", "multiply": 1.1, "where": "z > 1"}, "`x` rises by 10%, where `z > 1`."),
        ({"column": "x", "set": 0}, "`x` is set to 0."),
        ({"remove": ["a"]}, "No longer on offer: a."),
        (
            {"tariff": {"fixed": 10, "prices": [1, 2.6], "thresholds": [8]}, "revenue_neutral": True},
            "The tariff becomes 1 a unit up to 8, and 2.6 a unit above that, with a fixed charge of 10. Unit "
            "prices are scaled so that revenue stays the same.",
        ),
        ({"set_fixed": 0}, "The fixed charge is set to 0."),
    ],
)
def test_a_change_is_said_in_words(change, words):
    assert change_words(TypeAdapter(Change).validate_python(change)) == words


def test_a_change_that_is_not_known_is_given_by_its_fields():
    class Novel(BaseModel):
        site_trips: dict[str, float]
        share_of_season: float
        lead_time: list[float]

    assert change_words(Novel(site_trips={"Storm": 0.6}, share_of_season=0.25, lead_time=[1.5])) == (
        "Quality changes so that Storm keeps 60% of its trips. Lead time: 1.5, for 25% of the season."
    )


@pytest.mark.parametrize(
    ("parameter", "family", "words"),
    [
        ("gamma[age]", "repeated_rum", "Effect of age on the appeal of staying at home"),
        ("gamma[Pike,age]", "count_system", "Effect of age on demand at Pike"),
        ("gamma[golf]", "mdcev", "How slowly appetite for golf wanes (gamma)"),
        ("beta[brand=Tide,class=2]", "mixed_logit", "Effect of brand being Tide on utility, in class 2"),
        ("corr[a,b,c]", "mixed_logit", "Corr: a,b,c"),
        ("new_thing[{0}]", "new_family", "New thing: {0}"),
    ],
)
def test_a_parameter_is_said_as_its_family_means_it(parameter, family, words):
    assert parameter_words(parameter, family) == words


def test_units_replace_the_general_words_once():
    units = Units(money="season tickets", quantity="visits", period="summer")
    assert units.label("price units per person and season") == "season tickets per person and summer"
    assert units.label("trips per season") == "visits per summer"
    assert units.label("probability of giving up all trips") == "probability of giving up all trips"


def test_every_work_that_a_report_cites_is_in_the_references():
    references = " ".join((Path(__file__).parents[2] / "docs" / "references.md").read_text().lower().split())
    for work in WORKS.values():
        assert work.lower().split(".")[0].split(", second")[0] in references
