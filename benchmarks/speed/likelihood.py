"""`msl` at its defaults: how far seeds agree, and beside xlogit on long panels and on a million choices."""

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


def _choices(tasks: int) -> dict[str, Any]:
    rng = stream(1)
    columns = {name: rng.standard_normal(5 * tasks) for name in COLUMNS}
    utilities = sum(0.5 * (k % 3 - 0.8) * x for k, x in enumerate(columns.values())) + rng.gumbel(
        size=5 * tasks
    )
    chosen = utilities.reshape(-1, 5).argmax(axis=1)[:, None] == np.arange(5)
    task, alternative = np.divmod(np.arange(5 * tasks), 5)
    return columns | {"task": task, "alternative": alternative, "chosen": chosen.ravel().astype(np.int8)}


def _ours(intervals: str) -> float:
    model = {"family": "mixed_logit", "task": "task", "alternative": "alternative", "choice": "chosen"}
    model |= {"coefficients": dict.fromkeys(COLUMNS, "fixed")}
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
    """Five alternatives and ten attributes, on one thread."""
    with mock.patch.dict(os.environ, ONE_THREAD):
        theirs, their_peak = with_peak_memory(_theirs)
        (ours, peak), (robust, _) = (with_peak_memory(_ours, kind) for kind in ("model", "robust"))
    yield Figure(f"xlogit, in {their_peak:,.0f} MB", theirs, "s")
    yield Figure("Hicks", ours, "s")
    yield Figure("Hicks with robust intervals", robust, "s")
    yield Figure("Hicks is faster by", theirs / ours, "x", at_least=3)
    yield Figure("Hicks' peak memory", peak, "MB", at_most=round(their_peak))


BENCHMARKS = [seeds, against_xlogit_at_5000_draws, a_million_choices]
