"""Orthant probabilities beside pybhatlib's, and whole fits of the ten-good experiment."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

import hicks
from benchmarks.figures import Figure, wall_clock, with_peak_memory
from hicks.inference.work import stream
from hicks.numerics.arrays import Matrix, Vector
from tests.support.orthants import log_orthant
from tests.support.studies.mdc import experiment

PROBLEMS = 300


def _problems(size: int) -> Iterator[tuple[Vector, Matrix, float]]:
    """Correlations of 0.3 to 0.7 from two factors, over which quadrature gives the exact probability."""
    rng = stream(size)
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    factors = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    for _ in range(PROBLEMS):
        loadings = np.column_stack([rng.uniform(0.62, 0.78, size), rng.uniform(-0.3, 0.3, size)])
        own, limits = 1.0 - np.sum(loadings**2, axis=1), rng.normal(1.0, 0.7, size)
        given = special.ndtr((limits - factors @ loadings.T) / np.sqrt(own)).prod(axis=1)
        exact = np.average(given, weights=np.outer(weights, weights).ravel())
        yield limits, loadings @ loadings.T + np.diag(own), float(exact)


def _cost_and_error(probability: Callable[[Vector, Matrix], float], size: int) -> tuple[float, float]:
    """Microseconds per call, at the best of five passes, and the mean absolute error."""
    problems, passes = list(_problems(size)), []
    for _ in range(5):
        started = time.thread_time()
        found = [probability(limits, covariance) for limits, covariance, _ in problems]
        passes.append(time.thread_time() - started)
    errors = [abs(p - exact) for p, (*_, exact) in zip(found, problems, strict=True)]
    return 1e6 * min(passes) / PROBLEMS, float(np.mean(errors))


def against_pybhatlib() -> Iterator[Figure]:
    """Each is called from Python, one probability at a time. Ours computes its gradient as well."""
    from pybhatlib.gradmvn import mvncd

    for size in (9, 16):
        their_cost, their_error = _cost_and_error(lambda a, s: mvncd(a, s, method="ovus"), size)
        cost, error = _cost_and_error(lambda a, s: np.exp(log_orthant(a, s, False)[0]), size)
        other_cost, other_error = _cost_and_error(lambda a, s: np.exp(log_orthant(a, s, True)[0]), size)
        yield Figure(f"dimension {size}: pybhatlib OVUS", their_cost, "us")
        yield Figure(f"dimension {size}: mendell_elston", cost, "us")
        yield Figure(f"dimension {size}: solow_joe", other_cost, "us")
        yield Figure(f"dimension {size}: mendell_elston is faster by", their_cost / cost, "x", at_least=10)
        yield Figure(f"dimension {size}: error of pybhatlib OVUS", their_error)
        yield Figure(f"dimension {size}: error of mendell_elston", error, at_most=their_error)
        yield Figure(f"dimension {size}: error of solow_joe", other_error)


def _timed_fit(people: int) -> tuple[float, float, bool]:
    small, simulation = experiment(10, 0, 300), experiment(10, 0, people)
    hicks.fit(small.model, small.tables)  # Compiles.
    with wall_clock() as elapsed:
        summary = hicks.fit(
            {"model": simulation.model, "estimation": {"seed": 1}}, simulation.tables
        ).summary()
    return elapsed.seconds, summary.timing.compute_seconds, summary.converged


def ten_good_fit() -> Iterator[Figure]:
    for people, most_seconds, most_memory in ((5000, 30, 1000), (50_000, None, None)):
        (seconds, processor, converged), memory = with_peak_memory(_timed_fit, people)
        yield Figure(f"{people:,} people, with standard errors", seconds, "s", at_most=most_seconds)
        yield Figure(f"{people:,} people: processor time", processor, "s")
        yield Figure(f"{people:,} people: peak memory", memory, "MB", at_most=most_memory)
        yield Figure(f"{people:,} people: converged", converged, at_least=1)


def ten_good_welfare() -> Iterator[Figure]:
    simulation = experiment(10, 0)
    fit = hicks.fit(simulation.model, simulation.tables)
    request = {"scenarios": [{"name": "closure", "changes": [{"remove": [3]}]}]}
    fit.welfare(request | {"draws": 8})  # Compiles.
    with wall_clock() as elapsed:
        fit.welfare(request | {"draws": 100})
    yield Figure("a closure for 5,000 people at 100 draws", elapsed.seconds, "s")


BENCHMARKS = [against_pybhatlib, ten_good_fit, ten_good_welfare]
