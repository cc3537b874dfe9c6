"""A map over parameter draws, as work. Welfare and every derived table are such maps."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, from_array, to_array
from hicks.numerics.arrays import Arrays, Vector
from schemas.findings import Finding
from schemas.progress import Round

UNITS = 4
DOCUMENT = "results"
_NOT_BEGUN: dict[str, Any] = {"done": 0, "flags": {}}


class Evaluated(NamedTuple):
    values: Vector
    findings: Sequence[Finding] = ()
    summands: Vector = np.zeros(0)
    """Values that are too many to keep for every step, and are only added up."""


@dataclass(frozen=True)
class DrawMap:
    """Evaluates independent steps, each usually one draw, and then makes one document of them all."""

    steps: int
    evaluate: Callable[[int], Evaluated]
    """What a step gives. It depends on the step's number alone."""
    conclude: Callable[[Evaluated], Mapping[str, BaseModel] | BaseModel]
    """The result, or several by name. It is given the values as step x value, each finding once with the
    share of steps that raised it, and the sum of the summands."""

    def first_round(self) -> Round:
        return Round(units=min(UNITS, self.steps))

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        share = range(self.steps * unit // round.units, self.steps * (unit + 1) // round.units)
        clock = from_array(checkpoint["clock"]) if checkpoint else _NOT_BEGUN
        if clock.get("goal", {}) != round.goal:
            clock = _NOT_BEGUN
        if checkpoint and clock.get("is_stale"):
            return Step(checkpoint, True, 1.0)
        flags, rows = Counter[str](clock["flags"]), []
        sums = checkpoint["sums"] if checkpoint and clock["done"] else 0.0
        for number in share[clock["done"] :]:
            values, raised, summands = self.evaluate(number)
            rows.append(values)
            sums = sums + summands
            flags.update(dict.fromkeys((json.dumps(finding.stored()) for finding in raised), 1))
            if time_is_up():
                break
        done = clock["done"] + len(rows)
        saved = {
            "clock": to_array({"done": done, "flags": flags, "goal": round.goal}),
            "sums": np.asarray(sums),
        }
        return Step(saved, done == len(share), done / len(share), "Evaluating draws", np.array(rows))

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        clocks = [from_array(unit.checkpoint["clock"]) for unit in units]
        if any(clock.get("is_stale") for clock in clocks):
            return Verdict({}, Round(units=round.units, goal={"attempt": round.goal.get("attempt", 0) + 1}))
        values = np.concatenate([unit.output for unit in units if unit.output is not None])
        flags = sum((Counter(clock["flags"]) for clock in clocks), Counter[str]())
        findings = [
            Finding(**json.loads(flag)).worded(after=f" ({count / len(values):.1%} of draws)")
            for flag, count in flags.items()
        ]
        sums = np.sum([unit.checkpoint["sums"] for unit in units], axis=0)
        result = self.conclude(Evaluated(values, findings, sums))
        results = {DOCUMENT: result} if isinstance(result, BaseModel) else result
        documents = {name: document.model_dump_json() for name, document in results.items()}
        return Verdict({}, documents=documents, message="Finished")

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        """Mark an older checkpoint as stale, so that the map starts again: another release may evaluate
        other rows."""
        return {"clock": to_array(from_array(checkpoint["clock"]) | {"is_stale": True})}
