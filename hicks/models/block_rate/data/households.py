"""What each household faces: its income, its tariff and its covariates."""

from dataclasses import dataclass

import numpy as np

from hicks.models.block_rate.data.tariffs import LARGEST, read_schedules
from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.design import Design
from hicks.tables.table import Table, Tables
from schemas.errors import InputError
from schemas.families.block_rate import BlockRateSpec


@dataclass(frozen=True)
class Households:
    """One row per bill, in the user's units."""

    income: Vector
    schedules: Schedules
    """With `scales` and `charges` applied."""
    covariates: Matrix
    """Bill x covariate, with no intercept."""
    scales: Vector
    """Of the thresholds."""
    charges: Vector
    """The account's own part of the fixed charge."""

    @classmethod
    def read(cls, spec: BlockRateSpec, tables: Tables, design: Design, ample: float) -> "Households":
        """Read each bill's income, tariff and covariates, in the order of the rows of `data`.

        With no income column, everybody has the `ample` income. Demand then has no income effect, so any
        income that pays the bills gives the same results.
        """
        data = tables["data"]

        def column(name: str | None, default: float) -> Vector:
            return np.full(len(data), default) if name is None else data.bounded(name, LARGEST)

        scales, charges = column(spec.threshold_scale, 1.0), column(spec.fixed_charge, 0.0)
        if spec.threshold_scale is not None:
            cure = "It multiplies the thresholds. Correct those rows, or leave them out with `where`."
            data.refuse(spec.threshold_scale, scales < 0, "negative", cure)
        schedules = read_schedules(spec, tables).for_bills(scales, charges)
        return cls(column(spec.income, ample), schedules, design.matrix(data), scales, charges)

    def take(self, rows: Indices) -> "Households":
        schedules = self.schedules.take(rows)
        return Households(
            self.income[rows], schedules, self.covariates[rows], self.scales[rows], self.charges[rows]
        )

    def refuse_penniless(self, data: Table, income: str | None) -> None:
        """Refuse incomes that do not exceed the fixed charge.

        Demand depends on the logarithm of what is left after the fixed charge.
        """
        penniless = self.income - self.schedules.fixed < 1 / LARGEST
        if penniless.any() and income is None:
            raise InputError(
                f"The fixed charge is over a thousand times any recorded bill in "
                f"{data.describe_rows(penniless)}. Check its units.",
                "/model/fixed_charge",
            )
        if penniless.any():
            raise InputError(
                f"`{income}` is too small to pay even the fixed charge in {data.describe_rows(penniless)}. "
                "Income must be per billing period and in the tariff's money unit. Correct it, or leave out "
                "those rows with `where`.",
                "/model/income",
            )
