"""The households and lakes of the families' examples."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import long_table
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector

_PEOPLE = 300
_CLARITY = {
    "Bass": 0.6,
    "Cedar": 1.1,
    "Clear": 3.2,
    "Eagle": 2.1,
    "Heron": 0.4,
    "Otter": 1.5,
    "Pine": 2.6,
    "Willow": 0.9,
}
_CHANGES = {
    "close Clear Lake": {"remove": ["Clear"]},
    "clearer water": {"column": "clarity", "at_least": 1.5},
    "entry fee": {"column": "cost", "add": 5},
}


@dataclass(frozen=True)
class Lakes:
    names: list[str]
    clarity: Vector
    cost: Matrix
    age: Vector
    boat: Vector
    is_north: Mask

    @classmethod
    def draw(cls, rng: Generator) -> "Lakes":
        homes, shores = rng.uniform(0, 100, (_PEOPLE, 1, 2)), rng.uniform(0, 100, (len(_CLARITY), 2))
        cost = (4.0 + 0.7 * np.linalg.norm(homes - shores, axis=2)).round(2)
        age, boat = (
            rng.integers(20, 80, _PEOPLE).astype(np.float64),
            (rng.random(_PEOPLE) < 0.3).astype(np.float64),
        )
        return cls([*_CLARITY], np.array([*_CLARITY.values()]), cost, age, boat, homes[:, 0, 1] > 50)

    def simulation(self, family: str, trips: Indices, truth: dict[str, float]) -> Simulation:
        """The example of a family whose people took these trips, in 52 weeks."""
        data = long_table(
            trips.shape,
            person=np.arange(_PEOPLE)[:, None] + 1,
            site=self.names,
            trips=trips,
            cost=self.cost,
            age=self.age[:, None],
            owns_boat=self.boat[:, None],
            region=np.where(self.is_north, "north", "south")[:, None],
        )
        model = {
            "family": family,
            "data": "data",
            "person": "person",
            "site": "site",
            "trips": "trips",
            "price": "cost",
            "occasions": 52,
            "attributes": [],
            "person_covariates": ["age", "owns_boat"],
            "sites": "sites",
            "site_covariates": ["clarity"],
        }
        tables = {"data": data, "sites": pl.DataFrame({"site": self.names, "clarity": self.clarity})}
        scenarios = [{"name": name, "changes": [change]} for name, change in _CHANGES.items()]
        return Simulation(tables, model, truth, {"group_by": "region", "scenarios": scenarios})
