"""What each household faces: its income, its tariff and its covariates."""

from dataclasses import dataclass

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
    covariates: Matrix
    """Bill x covariate, with no intercept."""

    @classmethod
    def read(cls, spec: BlockRateSpec, tables: Tables, design: Design) -> "Households":
        """Read each bill's income, tariff and covariates, in the order of the rows of `data`."""
        data = tables["data"]
        return cls(data.bounded(spec.income, LARGEST), read_schedules(spec, tables), design.matrix(data))

    def take(self, rows: Indices) -> "Households":
        return Households(self.income[rows], self.schedules.take(rows), self.covariates[rows])

    def refuse_penniless(self, data: Table, income: str) -> None:
        """Refuse incomes that do not exceed the fixed charge.

        Demand depends on the logarithm of what is left after the fixed charge.
        """
        penniless = self.income - self.schedules.fixed < 1 / LARGEST
        if penniless.any():
            raise InputError(
                f"`{income}` is too small to pay even the fixed charge in {data.describe_rows(penniless)}. "
                "Income must be per billing period and in the tariff's money unit. Correct it, or leave out "
                "those rows with `where`.",
                "/model/income",
            )
