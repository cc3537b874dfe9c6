"""A welfare job: every scenario at every parameter draw, summarised over draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.inference.draw_map import DrawMap
from hicks.inference.intervals import interval_rows, null_findings
from hicks.inference.work import stream
from hicks.numerics.arrays import Matrix, Vector
from hicks.welfare.averaging import Averager
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.errors import InputError
from schemas.findings import Finding
from schemas.limits import limits
from schemas.results import Row, WelfareResults

MOST_MEASURES = 8


@dataclass(frozen=True)
class Welfare:
    valuers: Mapping[str, Valuer]
    """By scenario name."""
    averager: Averager
    draws: Matrix
    seed: int
    level: float
    findings: list[Finding]
    converged: bool
    most_items: int
    """No measure has more items than this."""

    @property
    def stored_bytes(self) -> int:
        """About the most that every draw's rows, and then the results, take in the store."""
        rows = len(self.valuers) * len(self.averager.groups) * MOST_MEASURES * (self.most_items + 1)
        # Counting the rows runs the family's kernels, so a request that is plainly small is not kept waiting.
        if rows > limits().max_result_rows or rows * len(self.draws) > 10**7:
            rows = len(self.labels)
        return rows * (8 * len(self.draws) + 300)

    def evaluate(self, number: int) -> tuple[Vector, list[Finding]]:
        """Every result row at one draw, and the flags that were raised."""
        values, flags = [], []
        for name in self.valuers:
            valuation = self._valuation(name, number)
            values += [self.averager.average(outcome) for outcome in valuation.outcomes]
            flags += [flag.worded(f"Scenario `{name}`: ") for flag in valuation.flags]
        return np.concatenate(values), flags

    def _valuation(self, scenario: str, number: int) -> Valuation:
        # Each draw has its own stream, the same for every scenario, so neither slicing nor the choice of the
        # other scenarios changes a result.
        return self.valuers[scenario].evaluate(self.draws[number], stream(self.seed, 1, number))

    @cached_property
    def labels(self) -> list[tuple[Row, str | None]]:
        """Each result row's key, and the reason to give should it be null."""
        labels: list[tuple[Row, str | None]] = []
        for name in self.valuers:
            for outcome in self._valuation(name, 0).outcomes:
                labels += [
                    ({"scenario": name} | key, outcome.undefined) for key in self.averager.keys(outcome)
                ]
            if len(labels) > limits().max_result_rows:
                raise InputError(
                    f"The results would have more than {limits().max_result_rows:,} rows. Ask for fewer "
                    "scenarios or groups, or raise HICKS_MAX_RESULT_ROWS."
                )
        return labels

    @property
    def work(self) -> DrawMap:
        return DrawMap(len(self.draws), self.evaluate, self._results)

    def _results(self, values: Matrix, flags: list[Finding]) -> WelfareResults:
        def subject(row: int) -> tuple[str, str | None, str | None]:
            key, reason = self.labels[row]
            return f"Scenario `{key['scenario']}`: `{key['measure']}`", key["item"], reason

        of_valuers = [finding for valuer in self.valuers.values() for finding in valuer.findings]
        return WelfareResults(
            rows=interval_rows([key for key, _ in self.labels], values, self.level),
            findings=self.findings + of_valuers + flags + null_findings(values, subject),
            level=self.level,
            draws=len(values),
            converged=self.converged,
        )
