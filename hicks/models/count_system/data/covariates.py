"""The covariates x and z of every site's equation."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from hicks.numerics.arrays import Mask, Tensor
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import LARGEST, Table
from schemas.errors import InputError, counted, listing
from schemas.families.count_system import CountSystemSpec
from schemas.findings import Finding, note, serious
from schemas.limits import enforce

PRICE, CROSS_PRICE = 0, 1
"""Their places among the covariates of a model that has them."""


@dataclass(frozen=True)
class Coding:
    """How a table becomes covariates: the price, the cross price, the attributes, then the person's."""

    price: str | None
    cross_price: bool
    attributes: Design
    personal: Design
    people: People
    grid: Grid

    @property
    def x_names(self) -> list[str]:
        if self.price is None:
            return self.attributes.names
        return [self.price, *(["cross_price"] if self.cross_price else []), *self.attributes.names]

    @property
    def names(self) -> list[str]:
        return self.x_names + self.personal.names

    def values(self, table: Table) -> Tensor:
        """The covariates in the user's units, as site x covariate x person."""
        prices = [] if self.price is None else [table.bounded(self.price)[:, None]]
        x = np.hstack([*prices, self.attributes.matrix(table)])
        cure = "Make it the same in every row of a person, or move it to `attributes`."
        z = self.personal.per_person(table, self.people, cure)
        x = self.grid.arranged(x).transpose(1, 2, 0)
        if self.cross_price:
            x = np.insert(x, CROSS_PRICE, x[:, PRICE].sum(axis=0) - x[:, PRICE], axis=1)
        return np.concatenate([x, np.broadcast_to(z.T, (len(x), *z.T.shape))], axis=1)


@dataclass(frozen=True)
class Covariates:
    coding: Coding
    values: Tensor
    """Site x covariate x person, in the user's units."""
    scaling: Scaling
    """The means over all sites and people, and the standard deviations within sites."""
    notes: list[Finding]

    @classmethod
    def read(cls, spec: CountSystemSpec, table: Table, people: People, grid: Grid) -> "Covariates":
        if spec.cross_price and len(grid.items) < 2:
            raise InputError("One site has no cross price. Set `cross_price` to false.", "/model/cross_price")
        designs = Design.learn(table, spec.attributes), Design.learn(table, spec.person_covariates)
        coding = Coding(spec.price, spec.cross_price, *designs, people, grid)
        size = 48 * grid.rows.size * len(coding.names)
        enforce("max_job_bytes", size, "bytes of memory", "Use fewer covariates or sites", "/model")
        absent = _absent_rows(coding)
        values = np.ascontiguousarray(coding.values(table))
        constant = np.ptp(values, axis=2) <= 1e-12 * np.abs(values).max(axis=2)
        within = values - values.mean(axis=2, keepdims=True)
        scales = np.sqrt((within**2).mean(axis=(0, 2)))
        _refuse_unidentified(coding, within, constant.all(axis=0) | (scales < 1.0 / LARGEST))
        notes = absent + [
            note(
                "constant_at_site",
                f"`{name}` is the same for everyone at {listing(list(compress(grid.items, same)))}, "
                "so its coefficient there comes from the hierarchy alone.",
            )
            for name, same in zip(coding.names, constant.T, strict=True)
            if same.any()
        ]
        return cls(coding, values, Scaling(values.mean(axis=(0, 2)), scales), notes)

    def of_others(self, table: Table, people: People, grid: Grid) -> "Covariates":
        """Other people's covariates, under the same coding and scaling."""
        coding = replace(self.coding, people=people, grid=grid)
        notes = _absent_rows(coding)
        return Covariates(coding, np.ascontiguousarray(coding.values(table)), self.scaling, notes)

    def design(self) -> Tensor:
        """Each site's regressors, as site x regressor x person: a constant, and then the standardised
        covariates."""
        return self.scaling.with_intercept(self.values.mT).mT


def _absent_rows(coding: Coding) -> list[Finding]:
    people, sites = np.nonzero(~coding.grid.present)
    if not people.size:
        return []
    pairs = [
        f"{coding.people.ids[i]} at {coding.grid.items[j]}" for i, j in zip(people[:3], sites, strict=False)
    ]
    fact = f"{counted(people.size, 'pair')} of a person and a site lack a row (such as {listing(pairs)})."
    if coding.x_names:
        raise InputError(
            f"{fact} Every pair needs its `{coding.x_names[0]}`. Add those rows, with a count of 0 for no "
            "trips or a blank for an unknown count.",
            "/model/data",
        )
    text = f"{fact} Their counts are taken as missing, not as zero. Add the rows if they are zeros."
    return [serious("absent_rows", text)]


def _refuse_unidentified(coding: Coding, within: Tensor, constant: Mask) -> None:
    priced = len(coding.x_names) - len(coding.attributes.names)
    fields = ["price", "cross_price"][:priced] + ["attributes"] * len(coding.attributes.names)
    fields += ["person_covariates"] * len(coding.personal.names)
    if constant.any():
        k = int(constant.argmax())
        raise InputError(
            f"`{coding.names[k]}` does not vary over people at any site, so its coefficients cannot be told "
            "from the site constants. Remove it; what describes a site belongs in `site_covariates`.",
            f"/model/{fields[k]}",
        )
    for count in sorted({len(coding.x_names), len(coding.names)} - {0}):
        stacked = within[:, :count].transpose(0, 2, 1).reshape(-1, count)
        refuse_collinear(stacked, coding.names[:count], f"/model/{fields[count - 1]}", " within sites")
