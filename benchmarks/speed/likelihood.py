"""`msl` at its defaults: how far seeds agree, its speed beside xlogit, and the plain logit at large sizes."""

import os
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import hicks
from benchmarks.figures import Figure, with_peak_memory
from hicks.inference.work import stream
from tests.support.reference import reference_folder
from tests.support.studies.mixed_logit import ATTRIBUTES, electricity, job

LIMIT = -3878.7
"""The electricity model's log-likelihood with infinitely many draws."""
YOGURT = {
    "task": "obsID",
    "price": "price",
    "space": "wtp",
    "coefficients": {"price": "negative_lognormal", "feat": "normal"},
    "constants": "normal",
}
COLUMNS = [f"x{k}" for k in range(10)]
PLAIN = {"family": "mixed_logit", "task": "task", "alternative": "alternative", "choice": "chosen"}
ONE_THREAD = {"HICKS_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def seeds() -> Iterator[Figure]:
    yogurt = pl.read_csv(reference_folder() / "yogurt" / "yogurt_long.csv", infer_schema_length=None)
    for name, data, fields in (("electricity", electricity(), {}), ("yogurt", yogurt, YOGURT)):
        for what, draws in (("default", None), ("1,000 draws", 1000)):
            settings = [{"method": "msl", "seed": seed, "simulation_draws": draws} for seed in range(1, 6)]
            summaries = [hicks.fit(job(each, **fields), data).summary() for each in settings]
            found = np.array([summary.frame()["estimate", "sd"].to_numpy() for summary in summaries])
            gap = (np.ptp(found[..., 0], axis=0) / found[..., 1].mean(axis=0)).max()
            yield Figure(f"{name}, {what}: range of five seeds", gap, "se", at_most=None if draws else 0.25)
            if name == "electricity":
                miss = max(abs(summary.fit["log_likelihood"] - LIMIT) for summary in summaries)
                yield Figure(f"{name}, {what}: furthest from the limit", miss, at_most=None if draws else 0.5)


def against_xlogit_at_5000_draws() -> Iterator[Figure]:
    from xlogit import MixedLogit

    data, theirs = electricity(), MixedLogit()
    choice, alternative, task, person = (data[name].to_numpy() for name in ("choice", "alt", "chid", "id"))
    with threadpool_limits(1), mock.patch.dict(os.environ, ONE_THREAD):
        hicks.fit(job({"method": "msl"}), data)
        started = time.process_time()
        hicks.fit(job({"method": "msl"}), data)
        between = time.process_time()
        arrays = data[ATTRIBUTES].to_numpy(), choice, ATTRIBUTES, alternative, task
        theirs.fit(*arrays, randvars=dict.fromkeys(ATTRIBUTES, "n"), panels=person, n_draws=5000, verbose=0)
        ours, other = between - started, time.process_time() - between
    yield Figure(f"xlogit, which reaches {theirs.loglikelihood:.1f}", other, "s")
    yield Figure("msl", ours, "s")
    yield Figure("msl is faster by", other / ours, "x", at_least=40)


def _choices(tasks: int, width: int = 5, names: list[str] = COLUMNS, spread: float = 0.0) -> dict[str, Any]:
    """Choices among `width` alternatives, whose constants have this `spread`."""
    rng = stream(1)
    columns = {name: rng.standard_normal(width * tasks) for name in names}
    utilities = rng.gumbel(spread * rng.standard_normal(width), size=(tasks, width))
    for k, values in enumerate(columns.values()):
        utilities += 0.5 * (k % 3 - 0.8) * values.reshape(tasks, width)
    chosen = utilities.argmax(axis=1)[:, None] == np.arange(width)
    task, alternative = np.divmod(np.arange(width * tasks), width)
    return columns | {"task": task, "alternative": alternative, "chosen": chosen.ravel().astype(np.int8)}


def _ours(intervals: str) -> float:
    model = PLAIN | {"coefficients": dict.fromkeys(COLUMNS, "fixed")}
    for tasks in (1000, 1_000_000):
        data, started = pl.DataFrame(_choices(tasks)), time.process_time()
        hicks.fit({"model": model, "estimation": {"method": "msl", "intervals": intervals}}, data)
    return time.process_time() - started


def _theirs() -> float:
    from xlogit import MultinomialLogit

    data = _choices(1_000_000)
    attributes, started = np.column_stack([data.pop(name) for name in COLUMNS]), time.process_time()
    MultinomialLogit().fit(attributes, data["chosen"], COLUMNS, data["alternative"], data["task"], verbose=0)
    return time.process_time() - started


def a_million_choices() -> Iterator[Figure]:
    """Five alternatives and ten attributes, on one thread. A third of either's time goes on fresh pages of
    memory, whose cost swings on a virtual machine, so they take three turns and the medians count."""
    with mock.patch.dict(os.environ, ONE_THREAD):
        turns = [(with_peak_memory(_theirs), with_peak_memory(_ours, "model")) for _ in range(3)]
        (theirs, their_peak), (ours, peak) = np.median(turns, axis=0)
        robust, its_peak = with_peak_memory(_ours, "robust")
    yield Figure(f"xlogit, in {their_peak:,.0f} MB", theirs, "s")
    yield Figure("Hicks", ours, "s")
    yield Figure(f"Hicks with robust intervals, in {its_peak:,.0f} MB", robust, "s")
    yield Figure("Hicks is faster by", theirs / ours, "x", at_least=3)
    yield Figure("Hicks' peak memory", peak, "MB", at_most=round(their_peak))


def _with_constants(intervals: str) -> float:
    model = PLAIN | {"coefficients": dict.fromkeys(COLUMNS[:3], "fixed"), "constants": True}
    for tasks, width in ((2000, 20), (20_000, 500)):
        data, started = pl.DataFrame(_choices(tasks, width, COLUMNS[:3], 0.5)), time.process_time()
        hicks.fit({"model": model, "estimation": {"method": "msl", "intervals": intervals}}, data)
    return time.process_time() - started


def five_hundred_constants() -> Iterator[Figure]:
    """20,000 choices among 500 alternatives with three attributes, on one thread."""
    with mock.patch.dict(os.environ, ONE_THREAD):
        (seconds, peak), (robust, its_peak) = (
            with_peak_memory(_with_constants, x) for x in ("model", "robust")
        )
    yield Figure("Time", seconds, "s", at_most=10)
    yield Figure("Peak memory", peak, "MB", at_most=2000)
    yield Figure(f"With robust intervals, in {its_peak:,.0f} MB", robust, "s")


BENCHMARKS = [seeds, against_xlogit_at_5000_draws, a_million_choices, five_hundred_constants]
