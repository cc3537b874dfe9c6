"""Time and memory of the repeated random-utility model, at the size of the Iowa lakes survey."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure, least_ess_per_second, wall_clock, with_peak_memory
from benchmarks.lakes import iowa_like
from benchmarks.scaling import ten_times
from hicks.engine.estimation import Model
from hicks.engine.fit import prepare
from hicks.inference.mcmc.chains import Sweeps
from hicks.inference.mcmc.diagnostics import diagnose
from hicks.inference.stopwatch import thread_seconds
from hicks.inference.work import stream
from hicks.models.repeated_rum.methods.collapsed.sampler import Collapsed
from hicks.models.repeated_rum.methods.gibbs import Gibbs
from hicks.models.repeated_rum.simulate import World, simulate
from hicks.numerics.arrays import Matrix
from tests.support.reference import reference_folder
from tests.support.studies.repeated_rum import fit_florida

GIBBS_SWEEPS = 800


def _compile() -> None:
    example = hicks.example("repeated_rum")
    job = {"model": example.model, "estimation": {"chains": 1, "warmup": 2, "draws": 8}}
    hicks.fit(job, example.tables).welfare(example.welfare | {"draws": 8})


def _iowa() -> list[Figure]:
    _compile()
    simulation = iowa_like()
    with wall_clock() as fitting:
        fit = hicks.fit({"model": simulation.model, "estimation": {"seed": 1}}, simulation.tables, threads=2)
    started = time.process_time()
    with wall_clock() as valuing:
        fit.welfare({"scenarios": [{"name": "closure", "changes": [{"remove": ["lake 1"]}]}]})
    valuing_seconds, summary = time.process_time() - started, fit.summary()
    rows = {row["parameter"]: row for row in summary.rows}
    covered = [rows[name]["lower"] <= x <= rows[name]["upper"] for name, x in simulation.truth.items()]
    return [
        Figure("non-visitors", 100 * (1 - summary.fit["n_visitors"] / summary.fit["n_people"]), "%", 37, 41),
        Figure(f"all {len(rows)} parameters converged", summary.converged, at_least=1),
        Figure("3,859 x 130 x 52 to convergence on two cores (goal: 60)", fitting.seconds, "s", at_most=300),
        Figure("its processor time", summary.timing.compute_seconds, "s"),
        Figure(
            f"least bulk ESS of {4 * summary.fit['draws']:,} draws", min(r["ess_bulk"] for r in summary.rows)
        ),
        Figure("true values inside their 95% intervals", 100 * float(np.mean(covered)), "%"),
        Figure("one scenario at 400 draws", valuing.seconds, "s", at_most=10),
        Figure("its processor time", valuing_seconds, "s"),
    ]


def iowa() -> Iterator[Figure]:
    figures, megabytes = with_peak_memory(_iowa)
    yield from figures
    yield Figure("peak memory, two chains in one process", megabytes, "MB", at_most=1000)


def _gibbs_chain(model: Model, number: int) -> tuple[Matrix, float]:
    """Draws and their processor time, for a chain that is handed a draw from the posterior for nothing."""
    problem, estimation, rng = model.problem, model.request.estimation, stream(1, number)
    collapsed, gibbs = Collapsed(problem, estimation), Gibbs(problem, estimation)
    settled = collapsed.start(rng)
    collapsed.advance(settled, rng, Sweeps(0, 60, 50))
    phi = problem.covariates.traits @ settled["draw"][problem.layout.gamma] - settled["home_utilities"]
    state = gibbs.start(rng)
    for _ in range(40):  # The latent utilities settle while the parameters are held.
        state |= {"draw": settled["draw"].copy(), "phi": phi.copy()}
        gibbs.advance(state, rng, Sweeps(0, 1, 0))
    started, draws = thread_seconds(), []
    for sweep in range(GIBBS_SWEEPS):
        gibbs.advance(state, rng, Sweeps(sweep, 1, 0))
        draws.append(model.labelling.values(state["draw"][None])[0])
    return np.array(draws), thread_seconds() - started


def against_gibbs() -> Iterator[Figure]:
    """`collapsed` pays for its warm-up and `gibbs` does not. Short chains also flatter a slow sampler."""
    simulation = iowa_like(1000, 30)
    job = {"model": simulation.model, "estimation": {"seed": 1}}
    fast = least_ess_per_second(hicks.fit(job, simulation.tables).summary())
    with ThreadPoolExecutor(2) as pool:
        draws, seconds = zip(
            *pool.map(partial(_gibbs_chain, prepare(job, simulation.tables)), range(2)), strict=True
        )
    slow = float(diagnose(np.array(draws)).ess_bulk.min()) / sum(seconds)
    yield Figure("collapsed at 1,000 x 30 x 52: least ESS per second", fast)
    yield Figure("gibbs: least ESS per second", slow)
    yield Figure("ratio", fast / slow, "x", at_least=100)


def ten_times_the_people() -> Iterator[Figure]:
    return ten_times("repeated_rum", iowa_like, 3859)


def florida() -> Iterator[Figure]:
    _compile()
    for seed in (1, 2, 3):
        with wall_clock() as fitting:
            summary = fit_florida(reference_folder(), seed=seed).summary()
        yield Figure(
            f"seed {seed}: converged, at {summary.fit['draws']} draws a chain", summary.converged, at_least=1
        )
        yield Figure(f"seed {seed}: from the file to the summary", fitting.seconds, "s", at_most=30)


def oversampled_visitors() -> Iterator[Figure]:
    """A survey that keeps one non-visitor in five. People hardly differ, so sigma2_phi rests against its
    prior, where trajectories are the likeliest to diverge."""
    rng = stream(6)
    world = World(list("ABCD"), np.full(4, -2.8), {"cost": (rng.uniform(5, 60, (6000, 4)), -0.027)}, 0.0, 10)
    simulation = simulate(world, rng)
    goes = pl.col("trips").sum().over("person") > 0
    data = simulation.tables["data"].filter(goes | (pl.col("person") % 5 == 0))
    tables = simulation.tables | {"data": data.with_columns(weight=pl.when(goes).then(1).otherwise(5))}
    job = {"model": simulation.model | {"weight": "weight"}, "estimation": {"seed": 1}}
    summary = hicks.fit(job, tables).summary()
    yield Figure("converged", summary.converged, at_least=1)
    diverged = [
        found for found in summary.findings if found.code == "divergences" and found.severity != "note"
    ]
    yield Figure("1% or more of trajectories diverged", bool(diverged), at_most=0)


BENCHMARKS = [florida, oversampled_visitors, iowa, against_gibbs, ten_times_the_people]
