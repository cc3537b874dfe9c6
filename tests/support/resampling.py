"""New samples of people from a data set that stands for the population."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.random import Generator

import hicks
from hicks.numerics.arrays import Indices, Vector
from schemas.jobs import JobRequest
from schemas.results import Row
from schemas.validation import parse
from tests.support.results import by_parameter, pick

PRICE_PARAMETERS = {
    "mixed_logit": "latent_mean[cost]",
    "multinomial_probit": "beta[cost]",
    "repeated_rum": "beta[cost]",
    "repeated_logit": "beta[cost]",
    "count_system": "beta[Otter,cost]",
    "block_rate": "price_elasticity",
    "mdcp": "scale",
    "mdcev": "scale",
}
"""What carries the response to price in each family's example."""


class World(NamedTuple):
    """A model with its tables, and the two numbers that matter most."""

    model: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    parameter: str
    changes: list[dict[str, Any]]

    @classmethod
    def of_example(cls, family: str) -> "World":
        example = hicks.example(family)
        model, data = example.model, example.tables["data"]
        if not model.get("person"):
            model, data = model | {"person": "person"}, data.with_row_index("person")
        changes = example.welfare["scenarios"][0]["changes"]
        return cls(model, example.tables | {"data": data}, PRICE_PARAMETERS[family], changes)

    @property
    def numbers(self) -> Indices:
        """Each row's person, counting from 0."""
        return self.tables["data"][self.model["person"]].rank("dense").to_numpy().astype(np.int64) - 1

    @property
    def size(self) -> int:
        return int(self.numbers.max()) + 1

    def with_columns(self, fields: dict[str, Any], **by_person: Any) -> "World":
        """The same world with these fields in its model, and columns that describe each person."""
        data = self.tables["data"].with_columns(
            **{k: np.asarray(v)[self.numbers] for k, v in by_person.items()}
        )
        return self._replace(model=self.model | fields, tables=self.tables | {"data": data})

    def take(self, people: Indices) -> "World":
        """These people, each under a new id."""
        person = self.model["person"]
        picks = pl.DataFrame({"_number": people, "_new": np.arange(len(people))})
        data = picks.join(
            self.tables["data"].with_columns(_number=self.numbers), "_number", maintain_order="left_right"
        )
        data = data.with_columns(pl.col("_new").alias(person)).drop("_number", "_new")
        return self._replace(tables=self.tables | {"data": data})

    def chances(self) -> Vector:
        """Chances of being sampled that are four times as high for those who consume the most, or who choose
        the later alternatives most often."""
        layout, data = parse(JobRequest, {"model": self.model}).model.layout(), self.tables["data"]
        amounts = data[layout.outcome].to_numpy()
        if layout.outcome_is_choice:
            amounts = amounts * data[str(layout.item)].rank("dense").to_numpy()
        totals = np.bincount(self.numbers, amounts)
        chances = np.where(totals > np.quantile(totals, 0.6), 4.0, 1.0)
        return np.asarray(chances / chances.sum())

    def informative(self, rng: Generator, size: int, alike: int = 1) -> "World":
        """A sample by `chances`, with weights. Each comes as a cluster of `alike` people who do just the
        same."""
        chances = self.chances()
        homes = np.repeat(np.arange(size // alike), alike)
        people = rng.choice(len(chances), size // alike, p=chances)[homes]
        fields = {"weight": "survey_weight"} | ({"cluster": "survey_cluster"} if alike > 1 else {})
        return self.take(people).with_columns(
            fields, survey_weight=1.0 / chances[people], survey_cluster=homes
        )

    def fit(self, **estimation: Any) -> hicks.Fit:
        return hicks.fit(
            {"model": self.model, "estimation": {"seed": 1} | estimation}, self.tables, threads=1
        )

    def rows(self, fit: hicks.Fit, draws: int = 100, **request: Any) -> tuple[Row, Row]:
        """The rows of the parameter and of the scenario's `cv`."""
        results = fit.welfare(
            {"scenarios": [{"name": "s", "changes": self.changes}], "draws": draws, **request}
        )
        return by_parameter(fit)[self.parameter], pick(results, "cv")
