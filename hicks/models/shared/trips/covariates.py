"""All that people take as given when they choose, read alike from the data and from a scenario."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.numerics.arrays import Mask, Matrix, Tensor, Vector
from hicks.tables.design import Design
from hicks.tables.grid import Grid
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import Table
from schemas.errors import InputError
from schemas.families.trips import MOST_OCCASIONS, TripSpec
from schemas.limits import enforce


@dataclass(frozen=True)
class Covariates:
    attributes: Tensor
    """Attribute x person x site, scaled, with the price first. Zero where a site is not available."""
    available: Mask
    """Person x site."""
    traits: Matrix
    """Person x person covariate, scaled."""
    occasions: Vector
    tastes: Matrix
    """Person x covariate that shifts a coefficient or the odds of a class, scaled."""


@dataclass(frozen=True)
class Coding:
    """How the rows of `data` become covariates."""

    people: People
    grid: Grid
    occasions: int | str
    attributes: Design
    traits: Design
    attribute_scaling: Scaling
    trait_scaling: Scaling
    tastes: Design
    taste_scaling: Scaling

    @classmethod
    def learn(cls, spec: TripSpec, data: Table, people: People, grid: Grid, trips: Vector) -> "Coding":
        """Learn the dummies and scales from the data.

        Attributes are centred on the average trip, where the data say most about utility.
        """
        others = Design.learn(data, [column for column in spec.attributes if column != spec.price])
        attributes = Design({spec.price: None} | others.levels)
        traits = Design.learn(data, spec.person_covariates)
        cure = "Use fewer attributes, or categories with fewer levels"
        enforce(
            "max_job_bytes", 40 * grid.rows.size * len(attributes.names), "bytes of memory", cure, "/model"
        )
        by_row, by_person = _raw(data, people, attributes, traits)
        attribute_scaling, trait_scaling = Scaling.of(by_row, trips), Scaling.of(by_person)
        tastes = Design.learn(data, spec.taste_columns)
        scalings = attribute_scaling, trait_scaling
        taste_scaling = Scaling.of(tastes.per_person(data, people), people.weights)
        return cls(people, grid, spec.occasions, attributes, traits, *scalings, tastes, taste_scaling)

    def uncentred(self) -> "Coding":
        attributes, traits = self.attribute_scaling.uncentred(), self.trait_scaling.uncentred()
        return replace(self, attribute_scaling=attributes, trait_scaling=traits)

    def covariates(self, data: Table) -> Covariates:
        by_row, by_person = _raw(data, self.people, self.attributes, self.traits)
        attributes = np.moveaxis(self.grid.arranged(self.attribute_scaling.scaled(by_row)), -1, 0)
        traits = np.ascontiguousarray(self.trait_scaling.scaled(by_person))
        tastes = self.taste_scaling.scaled(self.tastes.per_person(data, self.people))
        occasions = self._occasions(data)
        return Covariates(np.ascontiguousarray(attributes), self.grid.present, traits, occasions, tastes)

    def _occasions(self, data: Table) -> Vector:
        if isinstance(self.occasions, int):
            return np.full(len(self.people), float(self.occasions))
        occasions = self.people.constant(data.numbers(self.occasions), self.occasions, "/model/occasions")
        bad = np.flatnonzero((occasions < 1) | (occasions > MOST_OCCASIONS) | (occasions % 1 != 0))
        if bad.size:
            raise InputError(
                f"`{self.occasions}` must be a whole number from 1 to {MOST_OCCASIONS:,}, but is not for "
                f"{self.people.describe(bad)}. Correct it, or drop them with `where`.",
                "/model/occasions",
            )
        return occasions


def _raw(data: Table, people: People, attributes: Design, traits: Design) -> tuple[Matrix, Matrix]:
    cure = "A person covariate must be the same in all of a person's rows. Move it to `attributes`."
    return attributes.matrix(data), traits.per_person(data, people, cure)
