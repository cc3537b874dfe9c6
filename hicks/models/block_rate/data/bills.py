"""Reading the use on each bill, and what a reader must know about unusual bills."""

import numpy as np

from hicks.models.block_rate.data.households import Households
from hicks.models.block_rate.data.tariffs import LARGEST
from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Vector
from hicks.tables.table import Table
from schemas.errors import InputError, counted
from schemas.families.block_rate import BlockRateSpec
from schemas.findings import Finding, caution, note, serious


def read_quantity(data: Table, column: str) -> Vector:
    quantity = data.bounded(column, LARGEST)
    if (quantity < 0).any():
        name = column if column.isidentifier() else f"`{column}`"
        raise InputError(
            f"`{column}` is negative in {data.describe_rows(quantity < 0)}, as when a bill corrects "
            f'an earlier one. Drop those rows with "where": "{name} >= 0".',
            "/model/quantity",
        )
    tiny = (quantity > 0) & (quantity < 1 / LARGEST)
    data.refuse(column, tiny, "too small to compute with", "Correct them, or rescale it.")
    if len(np.unique(quantity[quantity > 0])) < 2:
        raise InputError(
            f"`{column}` does not vary among the {counted(int((quantity > 0).sum()), 'row')} with any use, "
            "so there is no demand to estimate. Check the column, and what `where` keeps.",
            "/model/quantity",
        )
    return quantity


def bill_findings(
    data: Table, spec: BlockRateSpec, quantity: Vector, households: Households, as_stated: Schedules
) -> list[Finding]:
    """What is amiss in some rows. Incomes too small for most of the bills are refused."""
    schedules, findings = households.schedules, []
    unpayable = schedules.bills(quantity) > households.income
    if unpayable.any():
        complaint = (
            f"`{spec.income}` is too small to pay the bill in {data.describe_rows(unpayable)}. Income must "
            "be per billing period and in the tariff's money unit. Convert it with `derived`, or leave out "
            "those rows with `where`."
        )
        if unpayable.mean() > 0.5:
            raise InputError(complaint, "/model/income")
        findings.append(serious("unpayable_bills", complaint))
    inside = (quantity > 0) & (quantity < np.where(schedules.prices == 0, schedules.ends, 0.0).max(axis=1))
    if inside.any():
        text = (
            f"Use ends inside a free block in {data.describe_rows(inside)}. The model has everyone plan to "
            "use all that is free, so it puts the shortfall down to the error u. Check the fit to low use in "
            "the predictive checks."
        )
        findings.append(caution("inside_free_block", text))
    if (quantity == 0).any():
        text = (
            f"`{spec.quantity}` is zero in {data.describe_rows(quantity == 0)}. Those bills are left out of "
            "the fit. In every scenario they use nothing and pay the fixed charge."
        )
        findings.append(note("zero_use", text))
    if (has_empty := (as_stated.ends == as_stated.starts).any(axis=1)).any():
        text = (
            f"The tariff has a block of no width in {data.describe_rows(has_empty)}, so its price is never "
            "paid. If the thresholds are widths, give the total use at which each block ends instead."
        )
        findings.append(note("empty_block", text))
    return findings
