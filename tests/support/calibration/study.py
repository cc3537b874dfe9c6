"""Simulation-based calibration (Talts et al. 2018), for any family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from hicks.engine.estimation import Model
from hicks.engine.fit import prepare
from hicks.engine.local import run
from hicks.engine.welfare import prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.numerics.arrays import Matrix, Vector
from schemas.results import Summary
from schemas.scenarios import WelfareRequest
from tests.support.monte_carlo import (
    FALSE_ALARM,
)

REPLICATIONS = 200


RANKED_DRAWS = 39


SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Replication:
    simulation: Simulation
    """Its `welfare` holds the scenario to check. For calibration, its spec states the generating prior."""
    true_draw: Callable[[Any], Vector]
    """The generating parameters as a draw in the family's layout, given the prepared problem."""


@dataclass(frozen=True)
class Study:
    replicate: Callable[[Generator], Replication]
    estimation: dict[str, Any]
    """For calibration, long enough that 39 evenly spaced draws are nearly independent."""
    measure: str = "cv"


def fitted(
    study: Study, number: int, intervals: str
) -> tuple[Model, Posterior, Summary, Vector, dict[str, Any]]:
    replication = study.replicate(stream(20_250_101, number))
    simulation = replication.simulation
    model = prepare(
        {
            "model": simulation.model,
            "estimation": study.estimation | {"seed": number, "intervals": intervals},
        },
        simulation.tables,
    )
    verdict = run(model, threads=1)
    summary = Summary.model_validate_json(verdict.documents["summary"])
    truth = replication.true_draw(model.problem)
    return model, Posterior.from_arrays(verdict.carried), summary, truth, simulation.welfare


def welfare_at(model: Model, draws: Matrix, request: dict[str, Any], measure: str) -> Vector:
    parsed = WelfareRequest.model_validate(request | {"draws": len(draws)})
    welfare = prepare_welfare(model, Posterior([draws], True, 0.0), parsed)
    row = [(key["measure"], key["item"], key["group"]) for key, _ in welfare.labels].index(
        (measure, None, None)
    )
    return np.array([welfare.evaluate(number)[0][row] for number in range(len(draws))])


def rank_p_values(study: Study, replications: int = REPLICATIONS) -> dict[str, float]:
    """For each parameter and the welfare measure, the p-value that the truth's ranks are uniform."""
    ranks: dict[str, list[float]] = {}
    rng = stream(1)
    for number in range(replications):
        model, posterior, _, truth, request = fitted(study, number, "model")
        draws = np.vstack([truth, posterior.thinned(RANKED_DRAWS)])
        columns = dict(zip(model.problem.names, model.labelling.values(draws).T, strict=True))
        columns[study.measure] = welfare_at(model, draws, request, study.measure)
        for name, column in columns.items():
            # An undefined value ranks lowest. Dropping such replications would select on the truth.
            values = np.nan_to_num(column, nan=-np.inf)
            if name == study.measure or not np.allclose(values, values[0], rtol=1e-12, atol=0):
                below, tied = (values < values[0]).sum(), (values == values[0]).sum()
                ranks.setdefault(name, []).append((below + tied * rng.random()) / len(values))
    return {name: _uniformity(np.array(found)) for name, found in ranks.items()}


def _uniformity(ranks: Vector) -> float:
    """Kolmogorov-Smirnov tests of the ranks, for bias, and of the folded ranks, for width."""
    folded = np.abs(2.0 * ranks - 1.0)
    return float(min(1.0, 2.0 * min(stats.kstest(x, "uniform").pvalue for x in (ranks, folded))))


def adjusted(p_values: dict[str, float]) -> float:
    """The smallest p-value, with Bonferroni's correction."""
    return min(1.0, min(p_values.values()) * len(p_values))


def coverage_rates(study: Study, replications: int) -> tuple[dict[str, float], int]:
    """The percentage of each quantity's 95% intervals that hold the truth, and how many fits converged."""
    hits: dict[str, list[bool]] = {}
    converged = 0
    for number in range(replications):
        model, posterior, summary, truth, request = fitted(study, number, "robust")
        converged += summary.converged
        for row, true in zip(summary.rows, model.labelling.values(truth[None])[0], strict=True):
            lower, upper = row["lower"], row["upper"]
            if row["sd"] != 0:
                hits.setdefault(row["parameter"], []).append(
                    lower is not None and upper is not None and lower <= true <= upper
                )
        # With 79 draws, the second smallest and second largest bound exactly 95% of their distribution.
        values = welfare_at(model, np.vstack([truth, posterior.thinned(79)]), request, study.measure)
        ordered = np.sort(values[1:])
        hits.setdefault(study.measure, []).append(bool(ordered[1] <= values[0] <= ordered[-2]))
    rates = {name: 100.0 * float(np.mean(found)) for name, found in hits.items()}
    return rates, converged


def smoke_test_ranks(study: Study, replications: int) -> None:
    """Fail if the truth ranks wildly among the draws.

    A few replications miss a bias of a whole sd more often than not. `make calibrate` is the real check.
    """
    assert adjusted(rank_p_values(study, replications)) > FALSE_ALARM


def smoke_test_coverage(study: Study, replications: int) -> None:
    """Fail if a fit does not converge, or if most intervals miss.

    One data set can spoil many intervals at once, so the bound counts each replication as a single trial.
    """
    rates, converged = coverage_rates(study, replications)
    assert converged == replications
    assert (
        np.mean(list(rates.values())) > 100 * stats.binom.ppf(FALSE_ALARM, replications, 0.95) / replications
    )
