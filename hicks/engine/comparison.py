"""Ranking models of the same observations by an information criterion."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp

from hicks.engine.estimation import Model
from hicks.engine.weighting import outcome_keys
from hicks.inference.mcmc.diagnostics import arviz
from hicks.inference.posterior import Posterior
from hicks.inference.work import from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.tables.cells import as_labels
from hicks.tables.fingerprint import fingerprint
from schemas.errors import InputError, counted
from schemas.findings import Finding, caution
from schemas.jobs import JobRequest
from schemas.model import ModelSpec
from schemas.restrictions import is_special_case
from schemas.results import ResultTable, Row
from schemas.validation import parse

LOO_DRAWS = 1000
MOST_LOO_CELLS = 20_000_000
_CRITERIA: list[str] = ["clic", "aic", "bic"]
_OUTCOME_FIELDS = ("occasions", "top", "budget", "on_site")
"""Fields of a spec that change what is observed, not just how it is explained."""


@dataclass(frozen=True)
class Assessment:
    """A fit's criteria, the one that ranks it first. Lower is better for each."""

    criteria: dict[str, float | int | None]
    details: Row
    observations: str
    """Equal for two fits only if their likelihoods are of the same observations."""
    by_person: Matrix | None
    """Each person's part of `elpd_loo`, and how many people that is, in an order that rival fits share."""
    findings: list[Finding]
    testable: "Testable | None" = None

    def to_arrays(self) -> Arrays:
        test = self.testable and [self.testable.spec.model_dump(mode="json"), *self.testable[1:]]
        facts = [
            self.criteria,
            self.details,
            self.observations,
            [each.stored() for each in self.findings],
            test,
        ]
        return {
            "facts": to_array(facts),
            "by_person": np.zeros(0) if self.by_person is None else self.by_person,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Assessment":
        criteria, details, observations, findings, test = from_array(arrays["facts"])
        by_person = arrays["by_person"] if arrays["by_person"].size else None
        testable = test and Testable(parse(JobRequest, {"model": test[0]}).model, *test[1:])
        return cls(
            criteria, details, observations, by_person, [Finding(**each) for each in findings], testable
        )


class Testable(NamedTuple):
    """What a likelihood-ratio test needs of a fit."""

    spec: ModelSpec
    estimated: int
    columns: dict[str, str]
    """A hash of each column that the model reads."""

    def is_within(self, other: "Testable") -> bool:
        same_data = all(other.columns.get(name, digest) == digest for name, digest in self.columns.items())
        return self.estimated < other.estimated and same_data and is_special_case(self.spec, other.spec)


def _testable(model: Model, posterior: Posterior) -> Testable | None:
    """None where the ratio of likelihoods is not chi-squared: under weights, clusters or composite ones."""
    spec, data, estimated = model.request.model, model.tables["data"], posterior.fit.get("n_estimated")
    if not estimated or "aic" not in posterior.fit or not posterior.converged:
        return None
    if model.survey.people.has_unequal_weights or spec.cluster is not None:
        return None
    layout = spec.layout()
    order = np.lexsort([data.labels(name).codes for name in layout.ids])
    columns = {name: fingerprint(as_labels(data.column(name))[order].to_frame("")) for name in layout.columns}
    return Testable(spec, int(estimated), columns)


def _ratio_test(own: Assessment, rivals: Mapping[str, Assessment]) -> Row:
    """The test of a fit against the largest of the others that is a special case of it."""
    nested = {
        name: (own.testable.estimated - each.testable.estimated, -each.details["log_likelihood"])
        for name, each in rivals.items()
        if own.testable and each.testable and each.testable.is_within(own.testable)
    }
    if not nested:
        return dict.fromkeys(("lr_against", "lr_statistic", "lr_df", "lr_p_value"))
    name = min(nested, key=nested.__getitem__)
    degrees, statistic = nested[name][0], max(2.0 * (own.details["log_likelihood"] + nested[name][1]), 0.0)
    return {
        "lr_against": name,
        "lr_statistic": statistic,
        "lr_df": degrees,
        "lr_p_value": float(chdtrc(degrees, statistic)),
    }


def assess(model: Model, posterior: Posterior) -> Assessment:
    """A fit's information criteria, and a record of the observations that they explain."""
    findings = model.findings_on("comparison", posterior)
    details = {"family": model.family.name, "method": model.method, **model.counts}
    details = {name: details[name] for name in ("family", "method", "n_people", "n_parameters")}
    if posterior.estimate is not None:
        criteria = {name: posterior.fit[name] for name in _CRITERIA if name in posterior.fit}
        details["log_likelihood"] = posterior.fit.get("log_likelihood")
        by_person = None
        if model.family.left_out is not None:
            scores, by_person = _left_out(model, *model.family.left_out(model.problem, posterior.estimate))
            criteria["looic"], details = -2.0 * scores["elpd_loo"], details | scores
        return Assessment(
            criteria, details, _observations(model), by_person, findings, _testable(model, posterior)
        )
    if model.family.pointwise is None:
        raise InputError(
            f"`{model.family.name}` has no likelihood by person, so its fits cannot be ranked. Use their "
            "predictive checks or Bayes factors instead."
        )
    count = min(LOO_DRAWS, max(200, MOST_LOO_CELLS // len(model.problem.people)))
    pointwise = model.family.pointwise(model.problem, posterior.thinned(count), stream(model.seed, 3))
    if len(pointwise) < 100 or not np.isfinite(pointwise).all():
        raise InputError(
            "Leave-one-out needs 100 or more draws, each with a finite likelihood. Extend the job."
        )
    elpd, shapes = leave_one_out(pointwise)
    if doubtful := int((shapes > 0.7).sum()):
        text = f"Leave-one-out is doubtful for {counted(doubtful, 'person', 'people')} (Pareto k > 0.7)."
        findings.append(caution("high_pareto_k", text))
    scores, by_person = _left_out(model, logsumexp(pointwise, axis=0) - np.log(len(pointwise)), elpd)
    details |= scores | {"n_high_pareto_k": doubtful}
    return Assessment(
        {"looic": -2.0 * scores["elpd_loo"]}, details, _observations(model), by_person, findings
    )


def _left_out(model: Model, within: Vector, elpd: Vector) -> tuple[dict[str, float], Matrix]:
    """The weighted totals and `Assessment.by_person`, from log densities with and without each person."""
    people = model.survey.people
    frequencies = np.broadcast_to(people.frequencies, len(people)) * (people.powers > 0)
    # To first order, leaving a person out moves the posterior in proportion to that person's weight.
    elpd = people.powers * (within - people.powers / people.frequencies * (within - elpd))
    within = within * people.powers
    by_id = np.unique(people.ids, return_inverse=True)[1].astype(np.float64)
    order = np.lexsort([by_id, *outcome_keys(model.tables["data"], model.request.model.layout(), people)])
    by_person = np.array([elpd, frequencies])[:, order[frequencies[order] > 0]]
    return {"elpd_loo": float(elpd.sum()), "p_loo": float((within - elpd).sum())}, by_person


def leave_one_out(pointwise: Vector) -> tuple[Vector, Vector]:
    """Each person's PSIS-LOO log predictive density, and Pareto shape (Vehtari, Gelman and Gabry 2017)."""
    elpd, shapes = pointwise[0].copy(), np.zeros(pointwise.shape[1])
    varies = np.ptp(pointwise, axis=0) > 1e-9
    with warnings.catch_warnings(action="ignore"):
        # Draws are spread thinly over the chains, so they count as independent.
        elpd[varies], shapes[varies], *_ = arviz().loo(pointwise.T[varies, None, :])
    return elpd, shapes


def _observations(model: Model) -> str:
    spec, data, people = model.request.model, model.tables["data"], model.survey.people
    layout = spec.layout()
    cells = [np.array(people.ids)[people.of_row] if layout.person else np.zeros(len(data), dtype=str)]
    for column in filter(None, (layout.occasion, layout.item)):
        labels = data.labels(column)
        cells.append(np.array(labels.names)[labels.codes])
    cells.append(np.nan_to_num(data.numbers(layout.outcome, allow_missing=True), nan=-np.inf))
    cells += [np.nan_to_num(data.numbers(column, allow_missing=True)) for column in layout.support]
    cells.append(people.powers[people.of_row].round(9))
    order = np.lexsort(cells)
    digest = hashlib.sha256(repr([getattr(spec, name, None) for name in _OUTCOME_FIELDS]).encode())
    digest.update(("choice" if layout.outcome_is_choice else model.problem.outcome_kind).encode())
    for column_cells in cells:
        digest.update(column_cells[order].tobytes())
    return digest.hexdigest()


def compare(labels: Sequence[Row], assessments: Sequence[Assessment]) -> ResultTable:
    """One row per fit, best first. Each label has the `job` that warnings and refusals name."""
    names = [label["job"] for label in labels]
    shared = [name for name in assessments[0].criteria if all(name in each.criteria for each in assessments)]
    criterion = next(iter(shared or assessments[0].criteria))
    for name, other in zip(names, assessments, strict=True):
        if criterion not in other.criteria or other.criteria[criterion] is None:
            raise InputError(
                f"Job {name} has no {criterion.upper()}, by which {names[0]} is ranked. Criteria of "
                "different kinds cannot be compared: estimate every model by the same kind of method.",
                "/job",
            )
        if other.observations != assessments[0].observations:
            raise InputError(
                f"Jobs {names[0]} and {name} do not explain the same observations, so they cannot be "
                "compared. Give them the same kind of model, people, rows, outcome and weights, and the same "
                f"{', '.join(f'`{field}`' for field in _OUTCOME_FIELDS)} where those apply. A model of "
                "quantities with no `budget` must also have the same `price`.",
                "/job",
            )
    values = [float(each.criteria[criterion] or 0.0) for each in assessments]
    order = sorted(range(len(assessments)), key=values.__getitem__)
    best, rows = assessments[order[0]], []
    for rank, i in enumerate(order, start=1):
        row = {
            "rank": rank,
            **labels[i],
            **assessments[i].details,
            **assessments[i].criteria,
            "criterion": criterion,
        }
        row["difference"] = values[i] - values[order[0]]
        if (
            criterion == "looic"
            and best.by_person is not None
            and (own := assessments[i].by_person) is not None
        ):
            gaps, counts = (own[0] - best.by_person[0]) / own[1], own[1]
            row["difference_se"] = 2.0 * float(
                np.sqrt(counts @ (gaps - np.average(gaps, weights=counts)) ** 2)
            )
        if criterion != "looic":
            row |= _ratio_test(assessments[i], dict(zip(names, assessments, strict=True)))
        rows.append(row)
    findings = [
        f.worded(f"Job {name}: ")
        for name, each in zip(names, assessments, strict=True)
        for f in each.findings
    ]
    columns = dict.fromkeys(name for row in rows for name in row)
    return ResultTable(rows=[columns | row for row in rows], findings=findings)
