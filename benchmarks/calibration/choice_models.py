"""Coverage under nests, classes, scales, rankings and the probit's MACML, welfare included."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import hicks
from benchmarks.figures import Figure
from benchmarks.replication import replicated
from hicks.inference.work import stream
from tests.support.calibration.study import REPLICATIONS, SIGNIFICANCE
from tests.support.choosers import KINDS, by_likelihood, true_losses
from tests.support.results import by_parameter, pick

PEOPLE, TASKS = 400, 4
EXACT = ("nested", "cross_nested", "scaled", "best_worst", "classes")
VALUED = 8
"""Where predictions are simulated, which is slow, `cv` is that of this many other people."""


def _intervals(name: str, number: int) -> list[list[float]]:
    kind = KINDS[name]
    fit = hicks.fit(
        by_likelihood(kind, number), {"data": kind.table(stream(18, number), PEOPLE, TASKS)}, threads=1
    )
    rows = [by_parameter(fit)[parameter] for parameter in kind.truth]
    request = {"scenarios": [{"name": "closure", "changes": [{"remove": ["a"]}]}]}
    request |= {} if name in EXACT else {"data": "others"}
    rows.append(pick(fit.welfare(request, {"others": kind.table(stream(20), VALUED, TASKS)}), "cv"))
    return [[row["lower"], row["upper"]] for row in rows]


def _coverage(name: str) -> Iterator[Figure]:
    kind, rng = KINDS[name], stream(19)
    design = kind.design(rng, 500_000, TASKS)
    if name not in EXACT:
        others = kind.design(stream(20), VALUED, TASKS)
        design = {column: np.tile(x, (500_000 // VALUED, 1, 1)) for column, x in others.items()}
    cv = true_losses(kind, rng, design, "a")[0].mean()
    truth = np.array([*kind.truth.values(), cv])
    lower, upper = np.array(replicated(partial(_intervals, name), REPLICATIONS), dtype=float).transpose(
        2, 0, 1
    )
    rates = 100 * ((lower <= truth) & (truth <= upper)).mean(axis=0)
    floor = 100 * stats.binom.ppf(SIGNIFICANCE / len(rates), REPLICATIONS, 0.95) / REPLICATIONS
    yield Figure(f"{name}: mean coverage of {len(rates)} intervals", rates.mean(), "%", 92.5, 97.5)
    yield Figure(f"{name}: lowest ({[*kind.truth, 'cv'][rates.argmin()]})", rates.min(), "%", at_least=floor)
    yield Figure(f"{name}: cv", rates[-1], "%", at_least=floor)


def exact() -> Iterator[Figure]:
    for name in EXACT:
        yield from _coverage(name)


def simulated() -> Iterator[Figure]:
    for name in ("full_probit", "panel_probit", "mixed_nested", "ranks"):
        yield from _coverage(name)


BENCHMARKS = [exact, simulated]
