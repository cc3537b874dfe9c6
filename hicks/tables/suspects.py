"""Values that look like codes for a missing answer: spelt as such codes are, and far from the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Vector
from hicks.tables.profile import value_counts

NINES = [
    *(10.0**digits - less for digits in range(3, 13) for less in (1, 2, 3, 4)),
    *(float(f"{'9' * digits}.{'9' * places}") for digits in range(2, 10) for places in (1, 2)),
]
"""999, 998, 9997, 99.9 and so on, which are seldom real."""
WEAK = [99.0, 98.0, 97.0, *(float(digit * length) for digit in "678" for length in range(2, 10))]
"""These are codes as often, but are also real often enough that several people must have them."""
DIGITS = [float(digit) for digit in range(1, 10)]
NEGATIVES = [-value for value in (*DIGITS, *WEAK, *NINES, 96.0, 100.0, 1000.0, 9.9, 9.99)]

RARE = 0.2
"""A level of a design is in at least this share of rows, and a short code is seldom in so many."""


def suspects(column: pl.Series, owners: pl.Series, is_count: bool = False) -> list[float]:
    """The likely codes in a column of numbers. `owners` says whose each cell is."""
    if not column.cast(pl.Float64).is_in([*NINES, *WEAK, *NEGATIVES, 8.0, 9.0]).any():
        return []
    distinct, counts = value_counts(column)
    values = distinct.cast(pl.Float64).to_numpy()
    is_code = np.isin(values, [*NINES, *WEAK, *NEGATIVES])
    found = []
    for place in np.flatnonzero(is_code | (values == 8) | (values == 9)):
        code = float(values[place])
        # Codes come in families, such as 997, 998 and 999, which must not vouch for each other.
        kin = is_code & ((values < 0) | (values >= (0.6 * code if code > 9 else 60))) | (values == code)
        if kin.all():
            continue
        candidate = _Candidate(code, int(counts[place]), values[~kin], counts[~kin], column, owners)
        if code < 0:
            is_suspect = candidate.is_below(values[is_code & (values < 0)].max())
        else:
            is_suspect = candidate.is_far(1) if code > 9 else not is_count and candidate.is_beyond_a_scale()
        found += [code] if is_suspect else []
    return found


@dataclass(frozen=True)
class _Candidate:
    code: float
    rows: int
    rest: Vector
    """The column's distinct values that are no codes, in order."""
    counts: Indices
    column: pl.Series
    owners: pl.Series

    @cached_property
    def people(self) -> int:
        return self.owners.filter(self.column == self.code).n_unique()

    @property
    def is_rare(self) -> bool:
        return self.rows < RARE * len(self.column)

    def is_far(self, sign: int) -> bool:
        """Whether the code lies far above the rest, or for a `sign` of -1 far below."""
        code, rest, counts = sign * self.code, sign * self.rest[::sign], self.counts[::sign]
        middle, upper = rest[np.searchsorted(np.cumsum(counts), np.array([0.5, 0.95]) * counts.sum())]
        if code <= upper or (code in WEAK and not (self.is_rare and self.people >= (2 if code == 99 else 3))):
            return False
        if len(rest) < 2:
            return code in NINES
        # Prices end in 9 by design, so among them only one that is out of all proportion is a code.
        digits = np.round(rest * (1 if code % 1 == 0 else 10 if round(code, 1) == code else 100))
        if np.mean(digits[rest != 0] % 10 == 9) > 0.5:
            return bool(code > 5 * rest[-1])
        # Next to nothing else reaches halfway to it from the middle.
        if counts[rest >= (middle + code) / 2].sum() <= self.rows // 10:
            return bool(code > 3 * rest[-1] or self.people > 1)
        # Or it is a spike in a long tail, which holds several times all its neighbours together.
        neighbours = counts[np.abs(rest - code) <= 0.1 * code].sum()
        return bool(code in NINES and self.rows > 3 * neighbours and self.people >= 5)

    def is_below(self, highest_negative: float) -> bool:
        code, rest = self.code, self.rest
        if rest[0] < 0:
            return bool(code < min(-9, 3 * rest[0])) and self.is_far(-1)
        if code <= -66 and code not in (-100, -1000):
            return True
        # In effects coding or a design of rises and falls, negative levels continue the steps of the others.
        is_mirrored = -code == rest[-1] and len(rest) <= 3
        is_apart = len(rest) > 1 and rest[0] - highest_negative > np.median(np.diff(rest))
        return bool(self.is_rare and is_apart and not is_mirrored)

    def is_beyond_a_scale(self) -> bool:
        """Whether 8 or 9 stands beyond an unbroken scale, such as 1 to 5 or 0 and 1."""
        scale = self.rest[(self.rest != 8) & (self.rest != 9)]
        if not (1 < len(scale) <= 6 and scale[0] in (0, 1) and scale[-1] <= 5):
            return False
        return bool((np.diff(scale) == 1).all()) and self.is_rare and self.people >= 3
