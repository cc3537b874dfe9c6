"""Choices generated from behaviour: draw tastes and errors, and take the alternative of highest utility."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import choice_table
from hicks.numerics.arrays import Tensor, Vector


def simulate_choices(
    rng: Generator, attributes: Mapping[str, Tensor], tastes: Mapping[str, Vector | float], labels: list[str]
) -> pl.DataFrame:
    """A long table from person x task x alternative attributes, and each one's coefficient by person."""
    shape = np.broadcast_shapes(*(values.shape for values in attributes.values()))
    utility = rng.gumbel(size=shape)
    for name, coefficient in tastes.items():
        utility += np.reshape(coefficient, (-1, 1, 1)) * attributes[name]
    chosen = (utility == utility.max(axis=2, keepdims=True)).astype(np.int64)
    return choice_table(("person", "task", "alternative"), labels, {"chosen": chosen, **attributes})


def example() -> Simulation:
    """Commuters who choose between bus, car and train in a stated-choice survey."""
    rng, people, modes = stream(2026), 300, ["bus", "car", "train"]
    shape = (people, 8, len(modes))
    attributes = {
        "minutes": np.round(np.array([42, 26, 32]) * rng.uniform(0.6, 1.4, shape)),
        "cost": np.round(np.array([2.5, 6.0, 4.5]) * rng.uniform(0.5, 1.5, shape), 1),
        "crowded": (rng.random(shape) < np.array([0.5, 0.0, 0.5])).astype(np.float64),
        "car": np.array([0.0, 1.0, 0.0]),
        "train": np.array([0.0, 0.0, 1.0]),
    }
    tastes: dict[str, Vector | float] = {
        "minutes": rng.normal(-0.09, 0.04, people),
        "cost": -rng.lognormal(-0.7, 0.45, people),
        "crowded": rng.normal(-0.8, 0.9, people),
        "car": 0.6,
        "train": 0.3,
    }
    areas = rng.choice(["inner city", "suburbs", "rural"], people, p=[0.35, 0.45, 0.2])
    table = simulate_choices(rng, attributes, tastes, modes).drop("car", "train")
    table = table.with_columns(area=areas[table["person"].to_numpy() - 1])
    model = {
        "family": "mixed_logit",
        "data": "data",
        "person": "commuter",
        "task": "trip",
        "alternative": "mode",
        "choice": "chosen",
        "price": "cost",
        "coefficients": {"minutes": "normal", "cost": "negative_lognormal", "crowded": "normal"},
        "constants": True,
    }
    truth = {"mean[minutes]": -0.09, "sd[minutes]": 0.04, "mean[crowded]": -0.8, "sd[crowded]": 0.9}
    truth |= {
        "latent_mean[cost]": -0.7,
        "latent_sd[cost]": 0.45,
        "constant[car]": 0.6,
        "constant[train]": 0.3,
    }
    changes = {
        "congestion charge": {"column": "cost", "add": 2.0, "alternatives": ["car"]},
        "faster trains": {"column": "minutes", "multiply": 0.8, "alternatives": ["train"]},
        "no buses": {"remove": ["bus"]},
    }
    scenarios = [{"name": name, "changes": [change]} for name, change in changes.items()]
    table = table.rename({"person": "commuter", "task": "trip", "alternative": "mode"})
    return Simulation({"data": table}, model, truth, {"scenarios": scenarios, "group_by": "area"})
