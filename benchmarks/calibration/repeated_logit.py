"""Coverage of the repeated nested logit's intervals: in both stages, on site, and under calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.calibration.samples import held
from benchmarks.figures import Figure
from hicks.inference.work import stream
from tests.support.results import pick, value
from tests.support.studies.repeated_logit import OCCASIONS, design, replication

PEOPLE = 1000


def nests() -> Iterator[Figure]:
    return held(lambda number: replication("nests", number, PEOPLE))


def classes() -> Iterator[Figure]:
    return held(lambda number: replication("classes", number, PEOPLE), 100)


def instruments() -> Iterator[Figure]:
    return held(lambda number: replication("instruments", number, PEOPLE))


def instruments_left_out() -> Iterator[Figure]:
    return held(lambda number: replication("instruments", number, PEOPLE, 64, instruments=[]), 40, False)


def on_site() -> Iterator[Figure]:
    return held(lambda number: replication("on_site", number, PEOPLE))


def on_site_classes() -> Iterator[Figure]:
    return held(lambda number: replication("on_site classes", number, PEOPLE))


def on_site_left_out() -> Iterator[Figure]:
    return held(lambda number: replication("on_site", number, PEOPLE, 64, on_site=False), 40, False)


def calibrated() -> Iterator[Figure]:
    """A closure, with the baseline calibrated to the sample's trips and to the population's true totals."""

    def replicate(number: int) -> dict[str, Any]:
        rng = stream(19, number)
        coast, _ = design("one nest", rng)
        fit, closure = coast.fit(coast.sample(PEOPLE, rng), number), {"remove": [0]}
        totals = dict(enumerate(OCCASIONS * coast.demand()[0][0].mean(axis=0)))
        truth = coast.truth(np.where(np.arange(len(totals)) == 0, -1e3, 0.0))["cv"]
        options = {"to the sample": {"calibrate": True}, "to counts": {"calibrate": totals, "population": 1}}
        return {
            f"cv, {name}": (pick(value(fit, closure, draws=200, **x), "cv"), truth)
            for name, x in options.items()
        }

    return held(replicate, 100)


BENCHMARKS = [
    nests,
    classes,
    instruments,
    instruments_left_out,
    on_site,
    on_site_classes,
    on_site_left_out,
    calibrated,
]
