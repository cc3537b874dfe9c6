"""From a table of people, one of sites and a list of visits to one row for each person and site."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from hicks.tables.joining import examples_of, key_cells
from hicks.tables.names import folded
from hicks.tables.table import Table
from schemas.errors import InputError, counted
from schemas.findings import Finding, note
from schemas.limits import enforce
from schemas.model import Layout

POINTER = "/model/visits"


def at_every_site(people: Table, sites: Table, layout: Layout) -> Table:
    """Repeat each person's row for every site, unless the table already has a column of sites."""
    item = str(layout.item)
    if item in people:
        return people
    keys = sites.column(item)
    rows, cure = len(people) * len(keys), "Use fewer sites, or upload fewer people and columns"
    enforce("max_rows", rows, "pairs of a person and a site", cure, POINTER)
    enforce("max_job_bytes", 16 * rows * (people.frame.width + 4), "bytes of memory", cure, POINTER)
    row, place = np.divmod(np.arange(rows), len(keys))
    return replace(
        people,
        frame=people.frame[row].with_columns(keys.gather(place).alias(item)),
        rows=people.rows[row],
        codebook={**people.codebook, item: sites.codes(item).variable},
    )


def with_visits(data: Table, visits: Table, layout: Layout) -> tuple[Table, list[Finding]]:
    """Add the column of trips, which is zero for a person and site that the list does not mention."""
    ids, outcome = layout.ids, layout.outcome
    if outcome in data:
        raise InputError(
            f"`data` has a column `{outcome}`, which `visits` would make. Give the trips a name that `data` "
            "lacks, or leave `visits` out.",
            data.pointer(outcome),
        )
    own, theirs = key_cells(data, visits, dict(zip(ids, ids, strict=True)), POINTER)
    rows = theirs.join(
        own.with_row_index("row").unique(own.columns), own.columns, "left", maintain_order="left"
    )["row"]
    if (strays := rows.is_null().to_numpy()).any():
        raise InputError(
            f"`visits` has {examples_of(visits.filter(strays), ids)}, in {visits.describe_rows(strays)}, but "
            "`data` and `sites` have no such pair. Add the person or the site, or remove those rows.",
            POINTER,
        )
    if outcome in visits or get_close_matches(folded(outcome), [*map(folded, visits.frame.columns)], 1, 0.85):
        counts, each = visits.counts(outcome, 1e15, allow_missing=True, whole=False), f"has its `{outcome}`"
    else:
        counts, each = np.ones(len(visits)), "is one trip"
    trips = np.bincount(rows.to_numpy(), counts, len(data))
    text = (
        f"Each of the {counted(len(visits), 'row')} of `visits` {each}. A person took none to a site that it "
        "does not list for them."
    )
    return data.with_column(outcome, pl.Series(trips, nan_to_null=True)), [note("visits", text)]
