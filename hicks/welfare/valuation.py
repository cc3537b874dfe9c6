"""A welfare job: every scenario at every parameter draw, summarised over draws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pydantic import BaseModel

from hicks.inference.draw_map import DOCUMENT, DrawMap, Evaluated
from hicks.inference.intervals import Range, Widening, as_rows, interval_columns, null_findings
from hicks.inference.posterior import Posterior
from hicks.inference.robust.influence import SHOWN, few_decide, influence_rows
from hicks.inference.work import stream
from hicks.numerics.arrays import Mask, Matrix
from hicks.welfare.averaging import Averager
from hicks.welfare.individuals import individual_rows, is_listed, moments
from hicks.welfare.outcomes import Outcome, Valuer, pooled
from hicks.welfare.sampling_error import SamplingError, ThroughTargets
from schemas.errors import InputError
from schemas.findings import Finding, note
from schemas.limits import enforce, limits
from schemas.results import ResultTable, Row, WelfareResults

MOST_MEASURES = 8
CENTRAL_RUNS = 4
"""How often each half simulates a scenario at the centre of the draws."""


@dataclass
class _Tables:
    """The rows of a job's results, as they are gathered."""

    results: list[Row] = field(default_factory=list)
    influence: list[Row] = field(default_factory=list)
    individuals: list[Row] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Welfare:
    valuers: Mapping[str, Valuer]
    """By scenario name."""
    posterior: Posterior
    """With only the draws to evaluate, as one chain."""
    error: SamplingError
    seed: int
    level: float
    findings: list[Finding]
    most_items: int
    """No measure has more items than this."""
    keeps_individuals: bool

    @property
    def averager(self) -> Averager:
        return self.error.averager

    @property
    def draws(self) -> Matrix:
        return self.posterior.chains[0]

    @property
    def stored_bytes(self) -> int:
        """About the most that every draw's rows, and then the results, take in the store."""
        rows = len(self.valuers) * len(self.averager.groups) * MOST_MEASURES * (self.most_items + 1)
        # Counting the rows runs the family's kernels, so a request that is plainly small is not kept waiting.
        if rows > limits().max_result_rows or rows * len(self.draws) > 10**7:
            rows = len(self.labels)
        return rows * (8 * len(self.draws) + 300) + 250 * self._individual_rows

    @cached_property
    def _lists_items(self) -> bool:
        """Whether each person's results by item fit within the limit on rows."""
        return self._rows_per_person(True) * len(self.error.survey.people) <= limits().max_result_rows

    def _rows_per_person(self, with_items: bool) -> int:
        return sum(len(o.items or [None]) for _, o in self._first_outcomes if is_listed(o, with_items))

    @property
    def _individual_rows(self) -> int:
        if not self.keeps_individuals:
            return 0
        count = self._rows_per_person(self._lists_items) * len(self.error.survey.people)
        enforce("max_result_rows", count, "rows", "Ask for fewer scenarios at a time", "/individuals")
        return count

    def evaluate(self, number: int) -> Evaluated:
        """Every result row at one draw, the flags that were raised, and any results of single people."""
        values, flags, listed = [], [], []
        for name, valuer in self.valuers.items():
            # Each draw has its own stream, the same for every scenario, so neither slicing nor the choice of
            # the other scenarios changes a result.
            valuation = valuer.evaluate(self.draws[number], stream(self.seed, 1, number))
            values += [self.averager.average(outcome) for outcome in valuation.outcomes]
            flags += [flag.worded(f"Scenario `{name}`: ") for flag in valuation.flags]
            listed += [outcome for outcome in valuation.outcomes if self._lists(outcome)]
        return Evaluated(np.concatenate(values), flags, moments(listed))

    def _lists(self, outcome: Outcome) -> bool:
        return self.keeps_individuals and is_listed(outcome, self._lists_items)

    @cached_property
    def _first_outcomes(self) -> list[tuple[str, Outcome]]:
        """Every scenario's outcomes, without their values."""
        found: list[tuple[str, Outcome]] = []
        rows = 0
        for name, valuer in self.valuers.items():
            for outcome in valuer.evaluate(self.draws[0], stream(self.seed, 1, 0)).outcomes:
                found.append((name, outcome.emptied()))
                rows += len(self.averager.groups) * len(outcome.items or [None])
            if rows > limits().max_result_rows:
                raise InputError(
                    f"The results would have more than {limits().max_result_rows:,} rows. Ask for fewer "
                    "scenarios or groups, or raise HICKS_MAX_RESULT_ROWS."
                )
        return found

    @cached_property
    def labels(self) -> list[tuple[Row, str | None]]:
        """Each result row's key, and the reason to give should it be null."""
        return [
            ({"scenario": name} | key, outcome.undefined)
            for name, outcome in self._first_outcomes
            for key in self.averager.keys(outcome)
        ]

    @property
    def work(self) -> DrawMap:
        return DrawMap(len(self.draws), self.evaluate, self._documents)

    def _central(self) -> Iterator[tuple[str, tuple[Outcome, Outcome], ThroughTargets | None]]:
        """Every scenario's outcomes at the centre of the draws, each simulated twice over."""
        centre, runs = self.posterior.centre, min(CENTRAL_RUNS, 1 + len(self.draws) // 32)
        for name, valuer in self.valuers.items():
            simulated = [
                valuer.evaluate(centre, stream(self.seed, 5, run)).outcomes for run in range(2 * runs)
            ]
            targets = iter(self.error.through_targets(valuer, centre, stream(self.seed, 5, 0)))
            for outcomes in zip(*simulated, strict=True):
                yield name, (pooled(outcomes[:runs]), pooled(outcomes[runs:])), next(targets, None)

    def _documents(self, found: Evaluated) -> dict[str, BaseModel]:
        tables, sums = _Tables(), found.summands
        intervals = {
            name: valuer.predict(self.draws, self.level, stream(self.seed, 8))
            for name, valuer in self.valuers.items()
            if self.keeps_individuals and valuer.predict is not None
        }
        explained = found.values.copy()
        for name, halves, targets in self._central():
            central, first = pooled(halves), len(tables.results)
            has_mean = self._add_rows(tables, name, central, halves, targets, found.values[:, first:])
            if central.is_per_size:  # Either no trips change, or `cv` is null too and gives the reason.
                rows = explained[:, first : len(tables.results)]
                rows[:, np.isnan(rows).any(axis=0)] = 0.0
            if self._lists(central):
                own, sums = np.split(sums, [2 * central.values.size])
                ids, by_mean = self.error.survey.people.ids, self.posterior.estimate is None
                tables.individuals += individual_rows(
                    name, ids, central, own, len(self.draws), has_mean, by_mean, intervals.get(name)
                )

        def subject(row: int) -> tuple[str, str | None, str | None]:
            key, reason = self.labels[row]
            return f"Scenario `{key['scenario']}`: `{key['measure']}`", key["item"], reason

        findings = self.findings + [
            finding for valuer in self.valuers.values() for finding in valuer.findings
        ]
        findings += [*found.findings, *tables.findings, *null_findings(explained, subject, tables.ranges)]
        facts = {"level": self.level, "draws": len(self.draws), "converged": self.posterior.converged}
        documents: dict[str, BaseModel] = {
            DOCUMENT: WelfareResults.model_validate({"rows": tables.results, "findings": findings, **facts}),
            "influence": ResultTable(rows=tables.influence, findings=findings),
        }
        if self.keeps_individuals:
            text = (
                "Each person's results by item would pass the limit on rows, so only their totals are kept."
            )
            notes = [] if self._lists_items else [note("totals_only", text)]
            documents["individuals"] = ResultTable(rows=tables.individuals, findings=findings + notes)
        return documents

    def _add_rows(
        self,
        tables: _Tables,
        scenario: str,
        central: Outcome,
        halves: tuple[Outcome, Outcome],
        targets: ThroughTargets | None,
        values: Matrix,
    ) -> Mask:
        """Add one outcome's rows, whose draws begin `values`. Returns which of everybody's have a mean."""
        error, keys = self.error, [{"scenario": scenario} | key for key in self.averager.keys(central)]
        values, groups = values[:, : len(keys)], len(self.averager.groups)
        by_group = [
            error.variances(part, halves, g, targets.moves(g, groups) if targets else 0.0)
            for g, part in enumerate(np.split(values, groups, axis=1))
        ]
        widenings = [variance.widening(error.basis) for variance, _ in by_group]
        widening = Widening(*np.concatenate(widenings, axis=1)) if error.is_robust else None
        ranges = [self.averager.range(central)] * len(keys)
        at_estimate = None if self.posterior.estimate is None else self.averager.average(central)
        columns = interval_columns(values, self.level, ranges, widening, at_estimate)
        tables.results += as_rows(keys, columns)
        tables.ranges += ranges
        if central.items is None:
            sampled, estimate = by_group[0][1], columns["estimate"][:1]
            labels = [{"scenario": scenario, "measure": central.measure}]
            tables.influence += influence_rows(labels, estimate, sampled, error.survey, SHOWN)
            if central.measure == "cv":
                tables.findings += few_decide(
                    [f"Scenario `{scenario}`: `cv`"], estimate, sampled, error.survey
                )
        return np.isfinite(columns["mean"][: len(keys) // groups])
