"""The electricity data beside R's bayesm and beside xlogit, across Train's specifications, and tenfold."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import hicks
from benchmarks.figures import Figure, least_ess_per_second, wall_clock, with_peak_memory
from benchmarks.peers import rscript_with
from benchmarks.studies.mixed_logit import TABLE_12_2
from hicks.engine.fit import prepare
from hicks.inference.mcmc.diagnostics import diagnose, standard_errors
from hicks.models.mixed_logit.methods.hb.method import HB
from hicks.models.mixed_logit.methods.msl import objective
from hicks.numerics.arrays import Matrix
from schemas.estimation import Estimation
from schemas.results import Summary
from tests.support.reference import reference_folder
from tests.support.studies.mixed_logit import ATTRIBUTES, electricity, job, rows

BAYESM_SWEEPS = 24_000
BAYESM_WARMUP = 3_000
BAYESM_PRIOR = {"units": "raw", "mean_sd": 1e4, "spread": "inverse_wishart", "degrees": 7, "scale": 6}
"""bayesm's vague prior on the mean, N(0, W / Amu), adds a degree of freedom to its Wishart's six."""
MOMENTS = [f"{statistic}[{name}]" for statistic in ("mean", "sd") for name in ATTRIBUTES]
ESTIMATIONS = {"hb": {"method": "hb"}, "msl": {"method": "msl", "simulation_draws": 1000}}
BRIEF = {"hb": {"chains": 1, "warmup": 20, "draws": 8}, "msl": {"method": "msl", "simulation_draws": 16}}


def _bayesm() -> tuple[Matrix, float]:
    data = reference_folder() / "electricity" / "electricity_long.csv"
    with tempfile.TemporaryDirectory() as folder:
        draws = Path(folder) / "draws.csv"
        command = [rscript_with("bayesm"), Path(__file__).with_suffix(".R"), data, str(BAYESM_SWEEPS), draws]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return pl.read_csv(draws).to_numpy()[BAYESM_WARMUP // 10 :], float(printed.split()[-1])


def against_bayesm() -> Iterator[Figure]:
    """Full covariance, the same prior, one chain on one core each, warm-up included."""
    theirs, seconds = _bayesm()
    their_rate = diagnose(theirs[None]).ess_bulk.min() / seconds
    estimation = {"chains": 1, "draws": 10_000, "thin": 3}
    fit = hicks.fit(job(estimation, correlated=True, priors=BAYESM_PRIOR), electricity(), threads=1)
    rate, found = least_ess_per_second(fit.summary(), ("mean[", "sd[")), rows(fit)
    means, sds, errors = np.array(
        [[found[name][key] for name in MOMENTS] for key in ("mean", "model_sd", "mcse")]
    )
    gaps = np.abs(means - theirs.mean(axis=0))
    yield Figure("bayesm: least bulk ESS per second", their_rate)
    yield Figure("hb: least bulk ESS per second", rate)
    yield Figure("hb is faster by", rate / their_rate, "x", at_least=25)
    yield Figure("largest gap between posterior means", (gaps / sds).max(), "posterior sd")
    noise = np.hypot(errors, standard_errors(theirs[None]))
    yield Figure("largest gap between posterior means", (gaps / noise).max(), "Monte Carlo se", at_most=4)
    yield Figure(
        "largest gap between posterior sds", 100 * np.abs(theirs.std(axis=0) / sds - 1).max(), "%", at_most=25
    )


def specifications() -> Iterator[Figure]:
    """Processor time to convergence with every default, averaged over three seeds."""
    seconds = {}
    for name, changes in TABLE_12_2.items():
        summaries = [hicks.fit(job({"seed": seed}, **changes), electricity()).summary() for seed in (1, 2, 3)]
        times = [summary.timing.compute_seconds if summary.converged else np.inf for summary in summaries]
        seconds[name] = float(np.mean(times))
        yield Figure(f"{name}: to convergence", seconds[name], "s")
        if name != "normal":
            yield Figure(f"{name}: against all normal", seconds[name] / seconds["normal"], "x", at_most=3)


def against_xlogit() -> Iterator[Figure]:
    """1,000 draws on one thread each, from the table to estimates with standard errors."""
    from xlogit import MixedLogit

    data, theirs = electricity(), MixedLogit()
    columns = {name: data[name].to_numpy() for name in ("choice", "alt", "chid", "id")}
    with threadpool_limits(1), mock.patch.dict(os.environ, HICKS_THREADS="1"):
        hicks.fit(job(BRIEF["msl"]), data)
        started = time.process_time()
        theirs.fit(
            *(data[ATTRIBUTES].to_numpy(), columns["choice"], ATTRIBUTES, columns["alt"], columns["chid"]),
            randvars=dict.fromkeys(ATTRIBUTES, "n"),
            panels=columns["id"],
            n_draws=1000,
            verbose=0,
        )
        between = time.process_time()
        fit = hicks.fit(job({"method": "msl", "simulation_draws": 1000}), data)
        their_seconds, seconds = between - started, time.process_time() - between
    yield Figure("xlogit", their_seconds, "s")
    yield Figure("msl", seconds, "s")
    yield Figure("msl is faster by", their_seconds / seconds, "x", at_least=10)
    yield Figure("xlogit: minus the log-likelihood, by its own draws", -theirs.loglikelihood)
    yield Figure("msl: minus the log-likelihood, by its own draws", -fit.summary().fit["log_likelihood"])
    # Each of those carries simulation noise of a few units, so the same, finer draws judge both optima.
    problem = prepare(job({}), {"data": data}).problem
    judge, units = (
        objective(problem, Estimation(simulation_draws=2**15, seed=1)),
        np.tile(problem.population.units, 2),
    )
    estimates = np.array([[rows(fit)[name]["mean"] for name in MOMENTS], theirs.coeff_])
    ours, other = (judge.evaluate(estimate / units)[0].sum() for estimate in estimates)
    yield Figure("log-likelihood above xlogit's optimum, both at 32,768 draws", ours - other, at_least=-1)


def _fit(copies: int, estimation: dict[str, Any]) -> tuple[Summary, float]:
    data = electricity()
    hicks.fit(job(BRIEF[estimation.get("method", "hb")]), data)
    copied = pl.concat([data.with_columns(pl.col("id") + 1000 * copy) for copy in range(copies)])
    with wall_clock() as elapsed:
        summary = hicks.fit(job(estimation), copied).summary()
    return summary, elapsed.seconds


def many_draws() -> Iterator[Figure]:
    (_, seconds), peak = with_peak_memory(_fit, 1, {"method": "msl", "simulation_draws": 10_000})
    yield Figure("msl at 10,000 draws", seconds, "s")
    yield Figure("msl at 10,000 draws: peak memory of the process", peak, "MB", at_most=500)


def ten_times_the_people() -> Iterator[Figure]:
    for method in ("hb", "msl"):
        runs = [with_peak_memory(_fit, copies, ESTIMATIONS[method]) for copies in (1, 10)]
        for people, ((_, seconds), peak) in zip((361, 3610), runs, strict=True):
            yield Figure(f"{method}, {people:,} people: the default job", seconds, "s")
            yield Figure(f"{method}, {people:,} people: peak memory of the process", peak, "MB")
        if method == "hb":
            small, large = (
                summary.timing.compute_seconds
                / (4 * (HB.warmup + summary.fit["draws"] * summary.fit["thin"]))
                for (summary, _), _ in runs
            )
            yield Figure("hb, 361 people: time per sweep", 1e6 * small, "us")
            yield Figure("hb: growth in time per sweep", large / small, "x", at_most=11)
        yield Figure(f"{method}: growth in memory", runs[1][1] / runs[0][1], "x", at_most=10)


BENCHMARKS = [against_bayesm, specifications, against_xlogit, many_draws, ten_times_the_people]
