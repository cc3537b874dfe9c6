"""A welfare job as work: every scenario at every parameter draw, summarised over draws."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hicks.inference.summary import interval_rows
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.welfare.averaging import Averager
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.errors import InputError, listing
from schemas.limits import limits
from schemas.progress import Round
from schemas.results import Row, WelfareResults

UNITS = 4
MOST_MEASURES = 8


@dataclass(frozen=True)
class WelfareWork:
    valuers: Mapping[str, Valuer]
    """By scenario name."""
    averager: Averager
    draws: Matrix
    seed: int
    level: float
    warnings: list[str]
    converged: bool
    most_items: int
    """No measure has more items than this."""

    def first_round(self) -> Round:
        return Round(units=min(UNITS, len(self.draws)))

    @property
    def stored_bytes(self) -> int:
        """About the most that every draw's rows, and then the results, take in the store."""
        rows = len(self.valuers) * len(self.averager.groups) * MOST_MEASURES * (self.most_items + 1)
        # Counting the rows runs the family's kernels, so a request that is plainly small is not kept waiting.
        if rows > limits().max_result_rows or rows * len(self.draws) > 10**7:
            rows = len(self.labels)
        return rows * (8 * len(self.draws) + 300)

    def evaluate(self, number: int) -> tuple[Vector, list[str]]:
        """Every result row at one draw, and the flags that were raised."""
        values, flags = [], []
        for name in self.valuers:
            valuation = self._valuation(name, number)
            values += [self.averager.average(outcome) for outcome in valuation.outcomes]
            flags += [f"Scenario `{name}`: {flag}" for flag in dict.fromkeys(valuation.flags)]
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

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        share = range(len(self.draws) * unit // round.units, len(self.draws) * (unit + 1) // round.units)
        clock: dict[str, Any] = from_array(checkpoint["clock"]) if checkpoint else {"done": 0, "flags": {}}
        flags: Counter[str] = Counter(clock["flags"])
        rows = []
        for number in share[clock["done"] :]:
            values, raised = self.evaluate(number)
            rows.append(values)
            flags.update(raised)
            if time_is_up():
                break
        done = clock["done"] + len(rows)
        saved = {"clock": to_array({"done": done, "flags": flags})}
        return Step(saved, done == len(share), done / len(share), "Evaluating scenarios", np.array(rows))

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        values = np.concatenate([unit.output for unit in units if unit.output is not None])
        flags: Counter[str] = Counter()
        for unit in units:
            flags.update(from_array(unit.checkpoint["clock"])["flags"])
        warnings = [*self.warnings, *(text for valuer in self.valuers.values() for text in valuer.warnings)]
        warnings += [f"{flag} ({count / len(values):.1%} of draws)" for flag, count in flags.items()]
        results = WelfareResults(
            rows=interval_rows([key for key, _ in self.labels], values, self.level),
            warnings=list(dict.fromkeys(warnings + self._reasons_for_nulls(values))),
            level=self.level,
            draws=len(values),
            converged=self.converged,
        )
        return Verdict({}, documents={"results": results.model_dump_json()}, message="Finished")

    def _reasons_for_nulls(self, values: Matrix) -> list[str]:
        undefined = ~np.isfinite(values)
        nulls: dict[tuple[str, str, str], list[int]] = {}
        for i in np.flatnonzero(undefined.any(axis=0)).tolist():
            key, reason = self.labels[i]
            nulls.setdefault((key["scenario"], key["measure"], reason or "It is not finite."), []).append(i)
        warnings = []
        for (scenario, measure, reason), columns in nulls.items():
            items = list(dict.fromkeys(self.labels[i][0]["item"] or "the total" for i in columns))
            where = "" if items == ["the total"] else f" for {listing(items)}"
            share = undefined[:, columns].any(axis=1).mean()
            warnings.append(
                f"Scenario `{scenario}`: `{measure}` is null{where}, being undefined in {share:.1%} of "
                f"draws. {reason}"
            )
        return warnings
