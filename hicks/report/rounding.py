"""Numbers to as many digits as their interval supports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

MOST_DIGITS = 4
NOISE, LEAST = 1e-9, 1e-11
"""Below this share of the numbers beside it, or below this size, a result is rounding error."""


def plain(value: float) -> str:
    """A number that the user gave, in full."""
    return f"{value:z,.12g}"


@dataclass(frozen=True)
class Figure:
    """An estimate and its interval, ready to print. Any of the three may not exist."""

    estimate: float | None
    lower: float | None
    upper: float | None
    suffix: str = ""
    more_digits: int = 0

    @classmethod
    def of(
        cls, row: Mapping[str, Any], beside: float = 0.0, more_digits: int = 0, least: float = LEAST
    ) -> "Figure":
        """A row of results. `beside` is the size of the numbers from which it was computed."""
        floor = max(least, NOISE * beside)
        values = [row["estimate"], row["lower"], row["upper"]]
        estimate, lower, upper = (None if x is None else 0.0 if abs(x) < floor else x for x in values)
        return cls(estimate, lower, upper, more_digits=more_digits)

    def in_percent(self, suffix: str = "%") -> "Figure":
        values = (self.estimate, self.lower, self.upper)
        estimate, lower, upper = (None if value is None else 100 * value for value in values)
        return Figure(estimate, lower, upper, suffix)

    @property
    def is_zero(self) -> bool:
        return self.estimate == 0 and not self.lower and not self.upper

    @property
    def sign(self) -> int:
        """1 or -1 if the whole interval is on that side of zero, and otherwise 0."""
        if self.lower is not None and self.lower >= 0 and not self.is_zero:
            return 1
        return -1 if self.upper is not None and self.upper <= 0 and not self.is_zero else 0

    @property
    def step(self) -> float:
        """The size of the last digit worth printing, or zero if the interval has no width.

        It follows the nearer end, so that a long tail does not blur the estimate. An estimate that stands out
        from its error keeps two digits, since one could be a third off.
        """
        ends = [end for end in (self.lower, self.upper) if end is not None]
        gaps = [abs(end - self.estimate) for end in ends if self.estimate is not None]
        gaps = [gap for gap in gaps if gap > NOISE * abs(self.estimate or 0.0)]
        step, size = 0.4 * min(gaps, default=0.0) / 10**self.more_digits, abs(self.estimate or 0.0)
        return min(step, size / 10) if size > step else step

    def shown(self, value: float | None, step: float | None = None) -> str:
        """A number rounded as this figure is. Only zero prints as zero."""
        if value is None:
            return "none"
        if value == 0:
            return "0" + self.suffix
        step, first = self.step if step is None else step, math.floor(math.log10(abs(value)))
        last = first + 1 - MOST_DIGITS - self.more_digits
        if step:
            last = max(last, min(math.floor(math.log10(step)), first))
        rounded = round(value, -last)
        text = f"{rounded:.3g}" if abs(first) > 14 else f"{rounded:,.{max(0, -last)}f}"
        if not step and "." in text and "e" not in text:
            text = text.rstrip("0").removesuffix(".")
        return text + self.suffix

    @property
    def value(self) -> str:
        return self.shown(self.estimate)

    @property
    def signed(self) -> str:
        return ("+" if (self.estimate or 0.0) > 0 else "") + self.value

    def _end(self, value: float | None) -> str:
        if value is None:
            return "no bound"
        return f"about 0{self.suffix}" if 0 < abs(value) < self.step / 100 else self.shown(value)

    @property
    def span(self) -> str:
        if self.estimate is None:
            return ""
        ends = [self._end(self.lower), self._end(self.upper)]
        return ends[0] if ends[0] == ends[1] else " to ".join(ends).replace(" points to", " to")
