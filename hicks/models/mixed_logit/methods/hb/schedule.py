"""How much of each move a sweep of `hb` holds, and how many people it takes at a time."""

from typing import NamedTuple

from hicks.models.mixed_logit.model.logit import LogitKernel
from hicks.numerics.simd.lanes import WIDTH

_BATCH_BYTES = 500_000


class Schedule(NamedTuple):
    cycles: int
    leaps: int
    kept: float
    trajectory: float
    longest: float
    scale_every: int
    angle: float

    @classmethod
    def of(cls, random: int, conjugate: int, correlated: bool) -> "Schedule":
        return cls(2, 2 if random <= 10 else 3, -0.9, 1.8, 1.1, 1, 2.0)


def batch_size(logit: LogitKernel, blocks: int, rows: int) -> int:
    """The blocks in a batch, given the `rows` of proposals that each has beside its choices."""
    size = logit.gaps.nbytes / blocks + rows * WIDTH * logit.gaps.itemsize
    return min(max(round(_BATCH_BYTES / max(size, 1.0)), 4), blocks)
