"""Coverage of the intervals of `mdcev`, and of `mdcp` in a cross-section and in a panel."""

from collections.abc import Iterator

from benchmarks.calibration.study import coverage
from benchmarks.figures import Figure
from tests.support.calibration.mdc import GUMBEL, PANEL, PROBIT


def ml() -> Iterator[Figure]:
    return coverage(GUMBEL)


def macml() -> Iterator[Figure]:
    return coverage(PROBIT)


def macml_in_a_panel() -> Iterator[Figure]:
    return coverage(PANEL)


BENCHMARKS = [ml, macml, macml_in_a_panel]
