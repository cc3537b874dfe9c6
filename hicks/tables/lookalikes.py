"""Two spellings of one label, which would otherwise become two alternatives or two dummies."""

import polars as pl

from hicks.tables.cells import holds_text
from hicks.tables.names import folded
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, clipped
from schemas.model import Layout

MOST_LABELS = 10_000


def refuse_lookalikes(tables: Tables, layout: Layout) -> None:
    """Refuse two spellings of one label in any column that the model uses.

    Ids of people and tasks are exact, and yes or no is read in any case, so those are not checked.
    """
    exempt = {layout.person, layout.occasion, layout.outcome, layout.worst, layout.available}
    for role, names in layout.read.items():
        for name in names:
            if name not in exempt and role in tables and name in tables[role]:
                _check(tables[role], name)


def _check(table: Table, name: str) -> None:
    column = table.column(name)
    if not holds_text(column):
        return
    counts = column.drop_nulls().alias("label").value_counts().sort(-pl.col("count").cast(pl.Int64), "label")
    usual: dict[str, str] = {}
    for label in counts["label"].head(MOST_LABELS):
        key = " ".join(folded(label).rstrip(".").split())
        if len(key) > 1 and usual.setdefault(key, label) != label:
            rows = table.describe_rows((column == label).fill_null(False).to_numpy())
            raise InputError(
                f"`{name}` is `{clipped(usual[key])}` elsewhere, but `{clipped(label)}` in {rows}. Spell "
                "them alike if they are the same, and give them clearly different labels if not.",
                table.pointer(name),
            )
