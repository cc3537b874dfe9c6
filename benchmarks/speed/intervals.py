"""What robust intervals and weights cost, and how often a sound fit says anything."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from hicks.inference.work import stream
from hicks.models.registry import NAMES
from schemas.results import Summary
from tests.support.resampling import World

SEEDS = range(5)


def _timed(world: World, **estimation: object) -> tuple[float, Summary]:
    started = time.process_time()
    summary = world.fit(**estimation).summary()
    return time.process_time() - started, summary


def examples() -> Iterator[Figure]:
    for family in NAMES:
        world = World.of_example(family)
        weighted = world.with_columns({"weight": "w"}, w=stream(1).lognormal(0.0, 1.0, world.size))
        weighted.fit()
        # The kinds of fit take turns, because the machine's speed drifts.
        kinds = (world, "model"), (world, "robust"), (weighted, "robust")
        runs = [[_timed(data, seed=seed, intervals=kind) for data, kind in kinds] for seed in SEEDS]
        plain, robust, weights = np.sum([[seconds for seconds, _ in run] for run in runs], axis=0)
        summaries = [run[1][1] for run in runs]
        rows = [row for summary in summaries for row in summary.rows if row["sd"] and row["model_sd"]]
        ratio = float(np.mean([row["sd"] / row["model_sd"] for row in rows]))
        doubted = sum(any(finding.severity != "note" for finding in s.findings) for s in summaries)
        yield Figure(f"{family}: time with robust intervals, over that without", robust / plain, at_most=1.5)
        yield Figure(f"{family}: time with weights too", weights / plain, at_most=3.0)
        yield Figure(f"{family}: mean robust sd over the model's", ratio, at_most=1.1)
        yield Figure(f"{family}: fits of {len(SEEDS)} with a finding above a note", doubted)


BENCHMARKS = [examples]
