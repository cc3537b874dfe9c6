"""The shape of all long computations: rounds of independent units, each advanced in slices.

A unit is a chain, one start of an optimiser, or a share of a welfare job's draws. When every unit has reached
the round's goal, one review either sets the next round or ends the job. Goals are counts, never times, so
where the slices fall changes nothing.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.typing import NDArray

from hicks.numerics.arrays import Arrays, Matrix
from schemas.progress import Round

TimeIsUp = Callable[[], bool]


@dataclass(frozen=True)
class Step:
    """What one slice of one unit produced."""

    checkpoint: Arrays
    done: bool
    fraction: float
    """How much of this round's goal the unit has behind it."""
    message: str = ""
    output: Matrix | None = None
    """Rows to append to the unit's output."""


@dataclass(frozen=True)
class Finished:
    """A unit at the end of a round, with the rows that it has put out since the last review."""

    checkpoint: Arrays
    output: Matrix | None


@dataclass(frozen=True)
class Verdict:
    carried: Arrays
    """All that must be kept of the units' output: handed to the next review, and the source of results."""
    next_round: Round | None = None
    documents: dict[str, str] = field(default_factory=dict)
    """Finished results as JSON, by name, stored so that reading them computes nothing."""
    message: str = ""
    outcome: dict[str, Any] = field(default_factory=dict)
    """What the finished job's status shows: `converged`, `rhat` and `ess`."""


class Work(Protocol):
    def first_round(self) -> Round:
        """How many units there are, and their first goal."""

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        """Take at least one step, and go on until the round's goal is reached or time is up."""

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        """Set the next round from what the units have done, or end the job."""

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        """A checkpoint that was stored in this earlier format, as this release would have written it."""


def stream(seed: int, *key: int) -> Generator:
    """The random stream that belongs to this seed and purpose, independent of every other."""
    return Generator(PCG64(SeedSequence(seed, spawn_key=key)))


def to_array(value: object) -> NDArray[np.uint8]:
    """A JSON value as an array, so that labels and generator states fit in a checkpoint."""
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def from_array(array: NDArray[np.uint8]) -> Any:
    return json.loads(array.tobytes())


def renamed(arrays: Arrays, **new_names: str) -> Arrays:
    """The same arrays, with each keyword's array under the name given for it."""
    return {new_names.get(name, name): array for name, array in arrays.items()}


def handed(round: Round, checkpoint: Arrays | None, carried: Callable[[], Arrays]) -> Arrays | None:
    """A unit's checkpoint, with whatever else its round `reads`."""
    if round.reads is None:
        return checkpoint
    return (checkpoint or {}) | {name: x for name, x in carried().items() if name.startswith(round.reads)}
