"""What people face on each occasion, read the same way from the data and from a scenario."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.numerics.arrays import Indices, Mask, Matrix, Tensor, Vector
from hicks.tables.design import Design
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing
from schemas.families.mdc import MdcSpec
from schemas.limits import enforce

OUTSIDE = "outside"
LARGEST = 1e30


@dataclass(frozen=True)
class BudgetSets:
    """The goods on offer, their prices and their attributes, as occasion x good. An outside good comes
    first, at price 1 and with no attributes."""

    available: Mask
    prices: Matrix
    budgets: Vector
    attributes: Tensor
    satiation: Tensor

    def __getitem__(self, occasions: slice | Indices) -> "BudgetSets":
        return BudgetSets(**{name: array[occasions] for name, array in vars(self).items()})


@dataclass(frozen=True)
class Occasions:
    """The occasions of a data set, sorted so that person i has occasions `starts[i]` to `starts[i + 1] -
    1`."""

    names: list[str]
    person: Indices
    starts: Indices
    grid: Grid

    @classmethod
    def read(cls, spec: MdcSpec, table: Table, people: People, goods: list[str] | None = None) -> "Occasions":
        names = [f"{spec.person} {person}" for person in people.ids]
        person, of_row = np.arange(len(people)), people.of_row
        if spec.occasion is not None:
            labels = table.labels(spec.occasion)
            keys, of_row = np.unique(people.of_row * len(labels.names) + labels.codes, return_inverse=True)
            person, within = np.divmod(keys, len(labels.names))
            names = [
                f"{names[i]} {spec.occasion} {labels.names[t]}" for i, t in zip(person, within, strict=True)
            ]
        starts = np.searchsorted(person, np.arange(len(people) + 1))
        return cls(names, person, starts, Grid.read(table, of_row, names, spec.good, goods))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_panel(self) -> bool:
        return len(self.names) >= len(self.starts)

    def describe(self, which: Mask) -> str:
        """Name some occasions in a message, such as "2 people (id 17, id 240)"."""
        names = [self.names[i] for i in np.flatnonzero(which)]
        count = counted(len(names), "occasion") if self.is_panel else counted(len(names), "person", "people")
        return f"{count} ({listing(names)})"

    def average(self, values: Matrix) -> Matrix:
        """Average a value over each person's occasions."""
        return np.asarray((np.add.reduceat(values, self.starts[:-1]).T / np.diff(self.starts)).T)


@dataclass(frozen=True)
class Coding:
    """How a table becomes budget sets. It is learnt from the data, and holds for every scenario."""

    spec: MdcSpec
    occasions: Occasions
    attributes: Design
    satiation: Design
    attribute_scales: Vector
    satiation_scaling: Scaling

    @classmethod
    def learn(cls, spec: MdcSpec, table: Table, occasions: Occasions) -> "Coding":
        read = table.filter(on_offer(spec, table))
        if not len(read):
            raise InputError(
                f"`{spec.available}` is 0 in every row. Set it to 1 for goods that could be had.",
                "/model/available",
            )
        bases = {column: term.base for column, term in spec.terms.items() if term.base is not None}
        attributes = Design.learn(read, spec.terms, bases)
        satiation = Design.learn(read, spec.satiation_covariates)
        width = len(attributes.names) + len(satiation.names) + 4
        cure = "Use fewer goods or coefficients"
        enforce("max_job_bytes", 32 * occasions.grid.rows.size * width, "bytes of memory", cure, "/model")
        scaling = Scaling.of(satiation.matrix(read))
        unscaled = cls(spec, occasions, attributes, satiation, np.ones(len(attributes.names)), scaling)
        budget_sets = unscaled.budget_sets(table, np.zeros(len(occasions)))
        sds = np.sqrt(np.mean(contrasts(budget_sets.attributes, budget_sets.available) ** 2, axis=0))
        return replace(unscaled, attribute_scales=np.where(sds > 0, sds, 1.0))

    @property
    def outside(self) -> int:
        """How many outside goods stand before the listed ones: 0 or 1."""
        return int(self.spec.budget is not None)

    @property
    def goods(self) -> list[str]:
        return ([OUTSIDE] if self.outside else []) + self.occasions.grid.items

    def budget_sets(self, table: Table, spending: Vector, removed: Mask | None = None) -> BudgetSets:
        """Read a table's budget sets. `spending` serves as the budget when the spec names none."""
        spec = self.spec
        offered = on_offer(spec, table) if removed is None else on_offer(spec, table) & ~removed
        read = table.filter(offered)
        prices = np.ones(len(read)) if spec.price is None else read.bounded(spec.price, LARGEST)
        if (prices < 1.0 / LARGEST).any():
            raise InputError(
                f"`{spec.price}` is not positive in {read.describe_rows(prices < 1.0 / LARGEST)}. Nothing "
                "limits the demand for a free good: add the cost of time, or mark the good unavailable.",
                "/model/price",
            )
        satiation = self.satiation_scaling.scaled(_covariates(self.satiation, read))
        available = self.laid_out(np.ones(len(read)), offered, 0.0) > 0
        available[:, : self.outside] = True
        if (empty := available.sum(axis=1) == 0).any():
            raise InputError(
                f"No good is available to {self.occasions.describe(empty)}, and there is no "
                "outside good. Leave each at least one, or set `budget`.",
                "/model/available",
            )
        return BudgetSets(
            available=available,
            prices=self.laid_out(prices, offered, 1.0),
            budgets=spending if spec.budget is None else self._budgets(table, spec.budget),
            attributes=self.laid_out(
                _covariates(self.attributes, read) / self.attribute_scales, offered, 0.0
            ),
            satiation=self.laid_out(satiation, offered, 0.0),
        )

    def laid_out(self, values: Matrix, rows: Mask, absent: float) -> Matrix:
        """Arrange the values of these rows as occasion x good, or as occasion x good x covariate."""
        full = np.full((len(rows), *values.shape[1:]), absent)
        full[rows] = values
        listed = self.occasions.grid.arranged(full, absent)
        return np.concatenate([np.full_like(listed[:, : self.outside], absent), listed], axis=1)

    def _budgets(self, table: Table, column: str) -> Vector:
        cells = self.occasions.grid.arranged(table.bounded(column, LARGEST, allow_missing=True), np.nan)
        budgets = np.fmax.reduce(cells, axis=1)
        for fault, wrong in (
            ("is not a positive number", ~(budgets > 0)),
            ("differs between goods", budgets != np.fmin.reduce(cells, axis=1)),
        ):
            if wrong.any():
                raise InputError(
                    f"`{column}` {fault} for {self.occasions.describe(wrong)}. Repeat the whole budget in "
                    "the row of every good.",
                    "/model/budget",
                )
        return np.asarray(budgets)


def contrasts(values: Tensor, available: Mask) -> Matrix:
    """Covariates less each occasion's mean, as available cell x covariate. Only differences between goods
    move demand."""
    # Subtracting one good first leaves exact zeros where nothing differs.
    gaps = (values - values[np.arange(len(values)), available.argmax(axis=1)][:, None]) * available[..., None]
    return np.asarray((gaps - (gaps.sum(axis=1) / available.sum(axis=1)[:, None])[:, None])[available])


def _covariates(design: Design, table: Table) -> Matrix:
    return design.matrix(table) if len(table) else np.empty((0, len(design.names)))


def on_offer(spec: MdcSpec, table: Table) -> Mask:
    return np.ones(len(table), dtype=bool) if spec.available is None else table.flags(spec.available)
