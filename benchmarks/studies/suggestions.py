"""Whether the first suggestion for each public data set runs, and says what its source says."""

from dataclasses import dataclass, field
from typing import Any

import hicks
from benchmarks.figures import Figure
from hicks.engine.estimation import Source
from hicks.suggest.drafting import suggest
from hicks.tables.reading import read_table
from schemas.datasets import ReadOptions
from tests.support.reference import reference_folder

TRIPS = ("repeated_rum", "repeated_logit")


@dataclass(frozen=True)
class Expected:
    """What a sensible draft holds. These labels were made by a language model, from each set's own notes."""

    file: str
    families: tuple[str, ...]
    fields: dict[str, Any]
    terms: set[str] = field(default_factory=set)
    """Coefficients that it must have."""
    items: int | None = None
    """How many alternatives or goods it must unfold."""
    price: str | None = None
    """The true price, whose coefficient must come out negative. A draft may leave it for the user to choose,
    but must name no other."""


def _choices(file: str, terms: str, price: str | None, items: int | None = None, **fields: Any) -> Expected:
    return Expected(file, ("mixed_logit",), fields, set(terms.split()), items, price)


SETS = [
    Expected("apollo_time_use/time_use.csv", ("mdcev",), {"person": "indivID"}, items=12),
    Expected(
        "canada_recreation/data_rec_long.csv",
        ("mdcev",),
        {"person": "id", "good": "alt", "quantity": "quant", "budget": "income"},
        price="price",
    ),
    _choices("detergent/detergent_wide.csv", "Price", "Price", 6, choice="choice"),
    _choices("electricity/electricity_long.csv", "pf cl loc wk tod seas", "pf", person="id", task="chid"),
    Expected("essay_grades/essay_grades.csv", ("count_system",), {"person_covariates": ["wl"]}, items=5),
    _choices("game_rankings/game_rankings.csv", "own", None, 6, rank="ch"),
    Expected(
        "gulf_beach_trips/example_texas_long.csv",
        TRIPS,
        {"person": "person_id", "site": "site_id", "trips": "trips"},
        price="miles_one_way",
    ),
    _choices("heating_cooling/heating_cooling.csv", "ich och", "ich", 7, choice="depvar"),
    Expected("korea_heps_electricity/households_2020.csv", ("block_rate",), {"person": "household_id"}),
    _choices("mode_canada/mode_canada.csv", "cost ivt ovt freq", "cost", task="case", alternative="alt"),
    Expected("nmes1988/nmes1988.csv", ("count_system",), {}, items=6),
    Expected("santa_monica_water/bills_2016.csv", ("block_rate",), {"quantity": "use_ccf"}),
    Expected("scag_time_use/time_use.csv", ("mdcev",), {"budget": "tot"}, items=5),
    _choices("swiss_routes/swiss_routes.csv", "tt tc hw ch", "tc", 2, person="ID", choice="choice"),
    _choices("swissmetro/original/swissmetro.dat", "TT CO", "CO", 3, person="ID", available="AV"),
    _choices("work_mode/work_mode.csv", "IVTT OVTT COST", "COST", 3, choice="Mode"),
    _choices("yogurt/yogurt_long.csv", "price feat", "price", person="id", alternative="brand"),
]


def _is_sensible(model: dict[str, Any], expected: Expected) -> bool:
    return (
        model["family"] in expected.families
        and all(model.get(name) == value for name, value in expected.fields.items())
        and expected.terms <= set(model.get("coefficients", ()))
        and expected.items in (None, len(model.get("wide", {}).get("alternatives", ())))
        and model.get("price") in (None, expected.price)
    )


def judged(expected: Expected) -> tuple[bool, bool, bool]:
    """Whether the first draft is sensible, whether it converges as it stands, and whether it has a price."""
    path = reference_folder() / expected.file
    reading = read_table(path, ReadOptions())
    source = Source(reading.frame, "", reading.doubts, reading.codebook)
    first = suggest("data", lambda _: source).rows[0]
    is_sensible, is_priced = _is_sensible(first.model, expected), "price" in first.model
    if not first.runs:
        return is_sensible, False, is_priced
    summary = hicks.fit({"model": first.model, "estimation": {"seed": 1}}, {"data": path}).summary()
    prices = [row for row in summary.rows if row["parameter"] == f"beta[{expected.price}]"]
    return is_sensible and all(row["upper"] < 0 for row in prices), summary.converged, is_priced


def public_data() -> list[Figure]:
    verdicts = {expected.file.partition("/")[0]: judged(expected) for expected in SETS}
    good = [name for name, (is_sensible, converges, _) in verdicts.items() if is_sensible and converges]
    unpriced = sum(e.price is not None and not v[2] for e, v in zip(SETS, verdicts.values(), strict=True))
    others = ", ".join(name for name in verdicts if name not in good)
    return [
        Figure(f"Sensible and converged, of {len(SETS)}; not {others}", len(good), at_least=0.75 * len(SETS)),
        Figure("Of those with a price, left for the user to choose", unpriced),
    ]


BENCHMARKS = [public_data]
