"""Time and memory of the repeated nested logit, at the size of a national damage assessment."""

from collections.abc import Iterator

import hicks
from benchmarks.figures import Figure, peak_megabytes, wall_clock, with_peak_memory
from hicks.inference.work import stream
from tests.support.results import by_parameter, value
from tests.support.studies.repeated_logit import Coast


def _national() -> list[Figure]:
    example = hicks.example("repeated_logit")
    hicks.fit(example.model, example.tables).welfare(example.welfare | {"draws": 8})
    rng = stream(2010)
    coast = Coast.draw(rng, 40_000, 100)
    tables = coast.sample(40_000, rng)
    with wall_clock() as fitting:
        fit = coast.fit(tables)
    megabytes = peak_megabytes()
    with wall_clock() as valuing:
        value(fit, {"remove": [0]}, draws=100)
    price = by_parameter(fit)["beta[cost]"]
    return [
        Figure("converged", fit.summary().converged, at_least=1),
        Figure(
            "40,000 x 100, from the table to standard errors and checks", fitting.seconds, "s", at_most=10
        ),
        Figure("processor time of the optimiser and the Hessian", fit.summary().timing.compute_seconds, "s"),
        Figure("peak memory, with the simulated table of 4 million rows", megabytes, "MB", at_most=1500),
        Figure("error of beta[cost]", abs(price["estimate"] + 0.04) / price["sd"], "sd", at_most=4),
        Figure("one closure at 100 draws", valuing.seconds, "s"),
    ]


def national() -> Iterator[Figure]:
    figures, megabytes = with_peak_memory(_national)
    yield from figures
    yield Figure("peak memory after that closure", megabytes, "MB")


BENCHMARKS = [national]
