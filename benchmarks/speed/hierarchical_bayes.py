"""`hb` with many coefficients, with many people, and beside NumPyro.

Times are processor seconds on one thread, for the whole of `hicks.fit`, with kernels already compiled.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure, with_peak_memory
from benchmarks.peers import MissingPeerError, python_with
from benchmarks.speed.mixed_logit import MOMENTS
from hicks.inference.mcmc.diagnostics import diagnose, standard_errors
from hicks.inference.work import stream
from hicks.models.mixed_logit.simulate import simulate_choices
from hicks.numerics.arrays import Arrays, Vector
from schemas.results import Summary
from tests.support.studies.mixed_logit import ATTRIBUTES, electricity, job

EARLIER = "7146d38"
SD, CORRELATION = 0.6, 0.3
PRIOR = {"mean_sd": 10.0, "degrees": 2.0, "scale": 2.5}
NUTS_WARMUP, DRAWS = 500, 2000

Case = tuple[dict[str, Any], pl.DataFrame]


def _means(size: int) -> Vector:
    return np.linspace(-1.0, 1.0, size)


def _survey(people: int, size: int) -> Case:
    """Twelve tasks of four alternatives, and `size` correlated normal coefficients."""
    rng, names = stream(23), [f"x{k}" for k in range(size)]
    shared, own = rng.standard_normal(people), rng.standard_normal((size, people))
    tastes = _means(size)[:, None] + SD * (CORRELATION**0.5 * shared + (1.0 - CORRELATION) ** 0.5 * own)
    attributes = {name: rng.standard_normal((people, 12, 4)) for name in names}
    table = simulate_choices(rng, attributes, dict(zip(names, tastes, strict=True)), list("abcd"))
    model = {
        **{"family": "mixed_logit", "data": "data", "choice": "chosen", "correlated": True},
        **{name: name for name in ("person", "task", "alternative")},
        "coefficients": dict.fromkeys(names, "normal"),
    }
    return {"model": model, "estimation": {"seed": 1}}, table


def _timed(case: Case, intervals: str) -> tuple[Summary, float]:
    def fit(request: dict[str, Any], table: pl.DataFrame) -> Summary:
        estimation = request["estimation"] | {"intervals": intervals}
        return hicks.fit(request | {"estimation": estimation}, table, threads=1).summary()

    with mock.patch.dict(os.environ, HICKS_THREADS="1"):
        fit(*_survey(100, 3))
        started = time.process_time()
        return fit(*case), time.process_time() - started


def _timed_survey(people: int, size: int, intervals: str) -> tuple[Summary, float]:
    return _timed(_survey(people, size), intervals)


def _to_convergence(summary: Summary, seconds: float) -> float:
    return seconds if summary.converged else np.inf


def _columns(rows: list[Any], *keys: str) -> Vector:
    return np.array([[row[key] for row in rows] for key in keys])


def _mean_rows(summary: Summary) -> list[Any]:
    return [row for row in summary.rows if row["parameter"].startswith("mean[")]


def _largest_gap(summary: Summary, truth: Vector) -> float:
    means, sds = _columns(_mean_rows(summary), "mean", "sd")
    return float(np.abs((means - truth) / sds).max())


def _agreement(rows: list[Any], earlier: dict[str, Any]) -> Figure:
    theirs = {row["parameter"]: row for row in earlier["summary"]["rows"]}
    ours, others = (
        _columns(each, "mean", "mcse") for each in (rows, [theirs[row["parameter"]] for row in rows])
    )
    gap = np.abs((ours[0] - others[0]) / np.hypot(ours[1], others[1])).max()
    return Figure(f"largest gap from the posterior means of {EARLIER}", gap, "Monte Carlo se", at_most=4.5)


def _earlier(case: Case) -> dict[str, Any]:
    """The same job in an earlier commit, which had only the model's own intervals."""
    archive = subprocess.run(["git", "archive", EARLIER], capture_output=True, cwd=Path(__file__).parents[2])
    if archive.returncode:
        raise MissingPeerError(f"run in a git clone that has commit {EARLIER}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        command = [sys.executable, "-P", str(Path(__file__).with_name("_earlier_hicks.py"))]
        for name, (request, table) in {"small": _survey(100, 3), "large": case}.items():
            table.write_parquet(path := f"{folder}/{name}.parquet")
            command += [json.dumps(request), path]
        environment = os.environ | {"PYTHONPATH": folder, "HICKS_THREADS": "1"}
        printed = subprocess.run(command, capture_output=True, text=True, check=True, env=environment).stdout
        found: dict[str, Any] = json.loads(printed.splitlines()[-1])
        if not Path(found["home"]).is_relative_to(folder):
            raise RuntimeError(f"{found['home']} ran in place of commit {EARLIER}")
    return found


def twenty_coefficients() -> Iterator[Figure]:
    case = _survey(1000, 20)
    earlier, (summary, seconds) = _earlier(case), _timed(case, "model")
    seconds = _to_convergence(summary, seconds)
    yield Figure(f"commit {EARLIER}", earlier["seconds"], "s")
    yield Figure("hb, to convergence", seconds, "s")
    yield Figure("hb is faster by", earlier["seconds"] / seconds, "x", at_least=3)
    yield Figure("hb, with robust intervals", _to_convergence(*_timed(case, "robust")), "s")
    yield _agreement(summary.rows, earlier)


def forty_coefficients() -> Iterator[Figure]:
    """Here the prior sets the coefficients' common size, so the posterior is not centred on the truth. It
    must match one chain of the earlier commit's sampler, have the true ratios, and warn of its prior."""
    (request, table), truth = _survey(1000, 40), _means(40)
    summary, seconds = _timed((request, table), "model")
    yield Figure("hb, to convergence", _to_convergence(summary, seconds), "s", at_most=300)
    one_chain = request | {"estimation": {"seed": 1, "chains": 1, "draws": 300}}
    yield _agreement(_mean_rows(summary), _earlier((one_chain, table)))
    size = float(_columns(_mean_rows(summary), "mean")[0] @ truth / (truth @ truth))
    yield Figure("common size of the means, where the truth is 1", size)
    yield Figure("largest gap from the true means", _largest_gap(summary, truth), "posterior sd")
    yield Figure("the same at that size", _largest_gap(summary, size * truth), "posterior sd", at_most=4.5)
    codes = [finding.code for finding in summary.findings]
    yield Figure("the summary warns of the prior", "sensitive_to_prior" in codes, at_least=1)
    yield Figure("hb, with robust intervals", _to_convergence(*_timed((request, table), "robust")), "s")


def thirty_thousand_people() -> Iterator[Figure]:
    (summary, seconds), peak = with_peak_memory(_timed_survey, 30_000, 10, "model")
    yield Figure("hb, to convergence", _to_convergence(summary, seconds), "s", at_most=180)
    yield Figure("peak memory of the process", peak, "MB", at_most=1000)
    yield Figure("largest gap from the true means", _largest_gap(summary, _means(10)), "sd", at_most=4.5)
    (summary, seconds), peak = with_peak_memory(_timed_survey, 30_000, 10, "robust")
    yield Figure("hb, with robust intervals", _to_convergence(summary, seconds), "s")
    yield Figure("hb, with robust intervals: peak memory of the process", peak, "MB")


def _gaps(data: pl.DataFrame) -> Arrays:
    """The electricity choices as `_numpyro.py` reads them."""
    data = data.sort("id", "chid", "choice")
    attributes = data[ATTRIBUTES].to_numpy().reshape(-1, 4, len(ATTRIBUTES))
    _, firsts, person = np.unique(data["id"].to_numpy()[::4], return_index=True, return_inverse=True)
    task = np.arange(len(person)) - firsts[person]
    answered = np.zeros((task.max() + 1, len(firsts)))
    gaps = np.zeros((len(ATTRIBUTES), 3, *answered.shape))
    gaps[:, :, task, person], answered[task, person] = (attributes[:, :3] - attributes[:, 3:]).T, 1.0
    return {"gaps": gaps, "answered": answered}


def against_numpyro() -> Iterator[Figure]:
    """Six independent normals under the same prior. Each runs one chain of 2,000 draws, and pays for its
    warm-up."""
    data, command = electricity(), [python_with("numpyro"), "-P", Path(__file__).with_name("_numpyro.py")]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        sent: dict[str, Any] = {**_gaps(data), **PRIOR, "warmup": NUTS_WARMUP, "draws": DRAWS}
        np.savez(given, **sent)
        subprocess.run([*map(str, command), given, found], capture_output=True, check=True)
        peer = dict(np.load(found))
    theirs = peer["draws"][None].astype(np.float64)
    their_rate = diagnose(theirs).ess_bulk.min() / float(peer["seconds"])
    yield Figure(f"NumPyro {peer['version']}: least bulk ESS per second", their_rate)
    case = job({"chains": 1, "draws": DRAWS}, priors=PRIOR | {"units": "raw"}), data
    for intervals in ("robust", "model"):
        summary, seconds = _timed(case, intervals)
        rows = {row["parameter"]: row for row in summary.rows}
        sizes, means, errors = _columns([rows[name] for name in MOMENTS], "ess_bulk", "mean", "mcse")
        yield Figure(f"hb, {intervals} intervals: least bulk ESS per second", sizes.min() / seconds)
    yield Figure("hb is faster by", sizes.min() / seconds / their_rate, "x", at_least=30)
    gaps = np.abs(means - theirs[0].mean(axis=0)) / np.hypot(errors, standard_errors(theirs))
    yield Figure("largest gap between posterior means", gaps.max(), "Monte Carlo se", at_most=4)


BENCHMARKS = [twenty_coefficients, forty_coefficients, thirty_thousand_people, against_numpyro]
