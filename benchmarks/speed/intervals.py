"""What robust intervals and weights cost, and how often a sound fit says anything."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from hicks.inference.work import stream
from hicks.models.registry import NAMES
from tests.support.resampling import World

SEEDS = range(5)


def _timed(world: World, **estimation: object) -> tuple[float, list[float], int]:
    """The processor time of five whole fits, their ratios of robust to model sd, and how many raise a
    doubt."""
    started = time.process_time()
    summaries = [world.fit(seed=seed, **estimation).summary() for seed in SEEDS]
    ratios = [
        row["sd"] / row["model_sd"] for s in summaries for row in s.rows if row["sd"] and row["model_sd"]
    ]
    doubted = sum(any(finding.severity != "note" for finding in s.findings) for s in summaries)
    return time.process_time() - started, ratios, doubted


def examples() -> Iterator[Figure]:
    for family in NAMES:
        world = World.of_example(family)
        weighted = world.with_columns({"weight": "w"}, w=stream(1).lognormal(0.0, 1.0, world.size))
        weighted.fit()
        plain, (robust, ratios, doubted) = _timed(world, intervals="model")[0], _timed(world)
        yield Figure(f"{family}: time with robust intervals, over that without", robust / plain, at_most=1.5)
        yield Figure(f"{family}: time with weights too", _timed(weighted)[0] / plain, at_most=3.0)
        yield Figure(f"{family}: mean robust sd over the model's", float(np.mean(ratios)), at_most=1.1)
        yield Figure(f"{family}: fits of {len(SEEDS)} with a finding above a note", doubted)


BENCHMARKS = [examples]
