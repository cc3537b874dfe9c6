"""The experiments of Bhat, Castro and Khan (2013, section 4), a panel one, and fits to real data."""

from collections.abc import Iterator

import numpy as np

import hicks
from benchmarks.figures import Figure
from hicks.numerics.arrays import Matrix, Vector
from tests.support.reference import reference_folder
from tests.support.studies.mdc import (
    ATTRIBUTES,
    MEANS,
    TASTE_ROOT,
    canada,
    error_cells,
    experiment,
    published_welfare,
    time_use,
)

# The free cells of the errors' Cholesky factor, by good. Our copy of the paper has lost the places of the two
# that the ten-good experiment adds, so they mirror the block of goods 4 and 5.


def _as_in_the_paper(values: dict[str, Vector], goods: int) -> Matrix:
    """Draw x (means, both Cholesky factors' free cells, gammas), from the reported parameters."""
    count = len(values["scale"])
    tastes, errors = np.zeros((count, 3, 3)), np.zeros((count, goods - 1, goods - 1))
    for j, i in zip(*np.triu_indices(3), strict=True):
        first, second = ATTRIBUTES[j], ATTRIBUTES[i]
        correlation = values.get(f"corr[{first},{second}]", 1.0)
        tastes[:, i, j] = correlation * values[f"sd[{first}]"] * values[f"sd[{second}]"]
    for j, i in zip(*np.triu_indices(goods - 1), strict=True):
        errors[:, i, j] = values.get(f"cov[{j + 2},{i + 2}]", 0.0)
    tastes, errors = np.linalg.cholesky(tastes + 1e-12 * np.eye(3)), np.linalg.cholesky(errors)
    return np.column_stack(
        [
            *(values[f"{'mean' if k < 3 else 'beta'}[{name}]"] for k, name in enumerate(ATTRIBUTES)),
            tastes[:, *np.tril_indices(3)],
            *(errors[:, row - 2, column - 2] for row, column in error_cells(goods)),
            *(values[f"gamma[{good + 1}]"] for good in range(goods)),
        ]
    )


def recovery(
    goods: int, most_bias: float | None, approximation: str, data_sets: int = 20, **design: int
) -> Iterator[Figure]:
    estimates, errors, converged = [], [], 0
    for number in range(data_sets):
        simulation = experiment(goods, number, **design)
        estimation = {"seed": number, "approximation": approximation}
        fit = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
        converged += fit.summary().converged
        point = {row["parameter"]: np.array([row["mean"]]) for row in fit.summary().rows}
        estimates.append(_as_in_the_paper(point, goods)[0])
        errors.append(_as_in_the_paper({c.name: c.to_numpy() for c in fit.draws()}, goods).std(axis=0))
    truth = np.concatenate(
        [MEANS, TASTE_ROOT[np.tril_indices(3)], list(error_cells(goods).values()), np.ones(goods)]
    )
    spread = np.std(estimates, axis=0, ddof=1)
    ratios = np.mean(errors, axis=0) / spread
    yield Figure(
        f"{approximation}: fits that converged", converged, at_least=data_sets if most_bias else None
    )
    bias = 100 * np.mean(np.abs(np.mean(estimates, axis=0) / truth - 1))
    yield Figure(f"{approximation}: mean absolute bias", bias, "%", at_most=most_bias)
    noise = 100 * np.mean(np.sqrt(2 / np.pi / data_sets) * spread / np.abs(truth))
    yield Figure(f"{approximation}: the same, expected of an unbiased estimator", noise, "%")
    gap = 100 * np.mean(np.abs(ratios - 1))
    yield Figure(f"{approximation}: mean gap of standard error from spread", gap, "%", at_most=20)


def five_goods() -> Iterator[Figure]:
    yield from recovery(5, 0.96, "mendell_elston")
    yield from recovery(5, None, "solow_joe")


def ten_goods() -> Iterator[Figure]:
    yield from recovery(10, 1.4, "mendell_elston")
    yield from recovery(10, None, "solow_joe")


def five_goods_in_a_panel() -> Iterator[Figure]:
    yield from recovery(5, 1.4, "mendell_elston", data_sets=100, people=1250, occasions=4)


def canadian_recreation() -> Iterator[Figure]:
    folder = reference_folder()
    for profile, published in (("gamma", -5119.11), ("alpha", -5354.33), ("hybrid", -5230.91)):
        found = hicks.fit(canada(folder, profile=profile, where="id <= 200")).summary().fit["log_likelihood"]
        yield Figure(
            f"mdcev {profile}: log-likelihood less the published {published}",
            found - published,
            "",
            -0.01,
            0.01,
        )
    for (name, found), published in zip(published_welfare(folder).items(), (-126, -20.6), strict=True):
        yield Figure(f"mdcev: CV of dearer days, {name}", found, "$", 1.05 * published, 0.95 * published)
    for family, covariance in (("mdcev", "iid"), ("mdcp", "iid"), ("mdcp", "diagonal")):
        summary = hicks.fit(canada(folder, family, covariance=covariance)).summary()
        yield Figure(f"{family} {covariance}, 2,000 people: converged", summary.converged, at_least=1)
        yield Figure(f"{family} {covariance}, 2,000 people: log-likelihood", summary.fit["log_likelihood"])


def time_use_panel() -> Iterator[Figure]:
    for name, fields in (("independent", {}), ("correlated", {"correlated": True, "covariance": "full"})):
        summary = hicks.fit(*time_use(reference_folder(), **fields)).summary()
        yield Figure(f"{name} random constants and errors: converged", summary.converged, at_least=1)
        yield Figure(f"{name} random constants and errors: CLIC", summary.fit["clic"])


BENCHMARKS = [five_goods, ten_goods, five_goods_in_a_panel, canadian_recreation, time_use_panel]
