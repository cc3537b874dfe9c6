"""The table of person-level estimates, which has the same columns in every family."""

from collections.abc import Sequence

import numpy as np

from hicks.inference.summary import as_rows
from hicks.numerics.arrays import Matrix
from schemas.results import ResultTable


def individual_table(ids: Sequence[str], names: Sequence[str], means: Matrix, squares: Matrix) -> ResultTable:
    """From person x parameter means and mean squares."""
    keys = [{"person": person, "parameter": name} for person in ids for name in names]
    sds = np.sqrt(np.maximum(squares - means**2, 0.0))
    return ResultTable(rows=as_rows(keys, {"mean": means.ravel(), "sd": sds.ravel()}))
