"""How often intervals hold a population's values, over many samples from it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.figures import Figure
from tests.support.calibration.study import REPLICATIONS, SIGNIFICANCE


def held(
    replicate: Callable[[int], dict[str, Any]], count: int = REPLICATIONS, should_hold: bool = True
) -> Iterator[Figure]:
    """`replicate` gives each quantity's row and true value. A null interval counts as a miss."""
    found = [replicate(number) for number in range(count)]
    floor = 100.0 * stats.binom.ppf(SIGNIFICANCE / len(found[0]), count, 0.95) / count
    for name in found[0]:
        pairs = [each[name] for each in found]
        hits = [row["lower"] is not None and row["lower"] <= truth <= row["upper"] for row, truth in pairs]
        ratio = np.median([row["estimate"] / truth for row, truth in pairs])
        what = f"{name} (median estimate over truth: {ratio:.3f})"
        yield Figure(what, 100.0 * float(np.mean(hits)), "%", at_least=floor if should_hold else None)
