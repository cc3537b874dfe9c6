"""From uploaded tables to the long, derived and filtered tables that a spec describes."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from hicks.tables.table import Table, Tables
from schemas.model import ModelSpec


def shape(
    spec: ModelSpec, frames: Mapping[str, pl.DataFrame], need_outcome: bool = True
) -> tuple[Tables, list[str]]:
    """The spec's tables by role, with warnings about whatever was dropped."""
    layout = spec.layout()
    pointers = {"data": layout.columns, "sites": layout.site_columns}
    tables = {
        role: Table(frame, role, np.arange(1, frame.height + 1), pointers.get(role, {}))
        for role, frame in frames.items()
    }
    for role, table in tables.items():
        for column in pointers.get(role, {}):
            if need_outcome or column != layout.outcome:
                table.column(column)
    return tables, []
