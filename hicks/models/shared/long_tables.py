"""Simulated arrays as the long tables that models read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl


def long_table(shape: tuple[int, ...], **columns: Any) -> pl.DataFrame:
    """One row per cell of an array of this shape, from columns that broadcast to it."""
    return pl.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def choice_table(
    keys: Sequence[str], alternatives: Sequence[str], columns: Mapping[str, Any]
) -> pl.DataFrame:
    """One row per person, task and alternative, which `keys` name, from columns that broadcast to that."""
    shape = np.broadcast_shapes(*map(np.shape, columns.values()))
    ids = np.arange(shape[0])[:, None, None] + 1, np.arange(shape[1])[:, None] + 1, alternatives
    return long_table(shape, **dict(zip(keys, ids, strict=True)), **columns)
