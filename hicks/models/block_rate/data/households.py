"""What each household faces: its income, its tariff and its covariates."""

from dataclasses import dataclass

import numpy as np

from hicks.models.block_rate.data.tariffs import LARGEST, read_schedules
from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.design import Design
from hicks.tables.table import Table, Tables
from schemas.errors import InputError
from schemas.families.block_rate import BlockRateSpec


@dataclass(frozen=True)
class Households:
    """One row per bill, in the user's units."""

    income: Vector
    schedules: Schedules
    covariates: Matrix
    """Bill x covariate, with no intercept."""

    @classmethod
    def read(cls, spec: BlockRateSpec, tables: Tables, design: Design) -> "Households":
        """In the order of the rows of `data`."""
        data = tables["data"]
        income, covariates = data.numbers(spec.income), design.matrix(data)
        for name, values in zip([spec.income, *design.names], [income, *covariates.T], strict=True):
            refuse_extreme(data, name, np.abs(values) > LARGEST)
        return cls(income, read_schedules(spec, tables), covariates)

    def take(self, rows: Indices) -> "Households":
        return Households(self.income[rows], self.schedules.take(rows), self.covariates[rows])

    def refuse_penniless(self, data: Table, income: str) -> None:
        """Demand depends on the logarithm of what is left after the fixed charge."""
        penniless = self.income - self.schedules.fixed < 1 / LARGEST
        if penniless.any():
            raise InputError(
                f"`{income}` is too small to pay even the fixed charge in {data.describe_rows(penniless)}. "
                "Income must be per billing period and in the tariff's money unit. Correct it, or leave out "
                "those rows with `where`.",
                "/model/income",
            )


def refuse_extreme(data: Table, column: str, extreme: Mask) -> None:
    if extreme.any():
        raise InputError(
            f"`{column}` is too large or too small to compute with in {data.describe_rows(extreme)}. Correct "
            "those cells, or change the units.",
            data.pointer(column),
        )
