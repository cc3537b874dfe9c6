"""A small unbalanced panel with every feature, and ways to look inside a model of it."""

import numpy as np
import polars as pl

from hicks.engine.fit import prepare
from hicks.models.mdc.simulate import Consumers
from hicks.models.shared.long_tables import long_table

GOODS = ["a", "b", "c", "d"]


def shoppers(people=60, outside=True, most_occasions=3, seed=0):
    rng = np.random.default_rng(seed)
    counts = 1 + np.arange(people) % most_occasions
    person = np.repeat(np.arange(people), counts)
    shape = (len(person), len(GOODS))
    x, z, w = rng.standard_normal((3, *shape))
    price, budget = rng.lognormal(0, 0.4, shape), rng.uniform(20, 40, len(person))
    offered = rng.random(shape) > [0, 0.2, 0.2, 0.2]
    tastes = 0.5 + 0.7 * rng.standard_normal(people)[person, None]
    errors = 0.7 * (rng.standard_normal(shape) - rng.standard_normal((len(person), 1)))
    log_psi = np.where(offered, tastes * x - 0.4 * z - 2.0 + errors, -np.inf)
    gamma = 3.0 * np.exp(0.3 * w)
    return long_table(
        shape,
        person=person[:, None],
        day=np.concatenate([np.arange(count) for count in counts])[:, None],
        good=GOODS,
        quantity=Consumers(
            log_psi, budget, price, gamma, outside_alpha=0.3 if outside else None
        ).quantities(),
        price=price,
        budget=budget[:, None],
        offered=offered.astype(int),
        x=x,
        z=z,
        w=w,
    )


def spec(family="mdcp", outside=True, **fields):
    names = {"person": "person", "occasion": "day", "good": "good", "quantity": "quantity", "price": "price"}
    return {
        "family": family,
        "data": "data",
        **names,
        "budget": "budget" if outside else None,
        "available": "offered",
        "coefficients": {"x": "normal" if family == "mdcp" else "fixed", "z": "fixed"},
        "constants": {"base": "outside" if outside else "a"},
        "satiation_covariates": ["w"],
    } | fields


def objective_of(model: dict, table: pl.DataFrame, **estimation):
    prepared = prepare({"model": model, "estimation": {"seed": 1, **estimation}}, {"data": table})
    return prepared.family.methods[prepared.method].objective(prepared.problem, prepared.request.estimation)
