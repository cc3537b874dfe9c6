"""Small problems with chosen tariffs and parameters."""

import numpy as np
import polars as pl

from hicks.engine.fit import prepare
from hicks.engine.welfare import prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.welfare.counterfactual import apply_scenario
from schemas.scenarios import WelfareRequest

STEPPED = {"fixed": 12, "prices": [1.5, 2.4, 4.0], "thresholds": [12, 22]}
MIXED = {
    "stepped": STEPPED,
    "free": {"fixed": 20, "prices": [0, 2.0, 3.5], "thresholds": [8, 18]},
    "uniform": {"fixed": 5, "prices": [2.2]},
    "repeated": {"prices": [0, 0, 1.0, 1.0, 3.0, 3.1, 6.0], "thresholds": [2, 5, 9, 14, 20, 26]},
}
SHAPE = (-1.3, 0.6, 0.8, -0.5)
"""Of a flexible taste with a long left tail."""
MODEL = {"family": "block_rate", "data": "data", "quantity": "use", "income": "income", "tariff": "tariff"}


def bills(size=40, tariffs=MIXED, seed=0):
    rng = stream(seed)
    return pl.DataFrame(
        {
            "use": rng.lognormal(2.7, 0.5, size),
            "income": rng.lognormal(7.5, 0.4, size),
            "tariff": np.resize(list(tariffs), size),
            "rooms": rng.normal(4.0, 1.0, size),
        }
    )


def model_of(data, tariffs=MIXED, taste="normal", **fields):
    return prepare({"model": MODEL | {"tariffs": tariffs, "taste": taste} | fields}, {"data": data})


def outcomes_at(model, draw, *changes, **options):
    """Each measure by row of the data, and the flags, at one draw."""
    request = WelfareRequest.model_validate(
        {"scenarios": [{"name": "s", "changes": list(changes)}], **options}
    )
    counterfactual = apply_scenario(model.request.model, model.tables, request.scenarios[0], "")
    valuation = model.family.valuer(model.problem, counterfactual, request).evaluate(draw, stream(1))
    rows = model.problem.people.of_row
    return {outcome.measure: outcome.values[rows] for outcome in valuation.outcomes}, valuation.flags


def fixed_posterior(draw):
    return Posterior([np.tile(draw, (8, 1))], True, 0.0)


def check_scenario(model, *changes):
    request = WelfareRequest.model_validate({"scenarios": [{"name": "s", "changes": list(changes)}]})
    prepare_welfare(model, fixed_posterior(np.ones(len(model.problem.names))), request)


def bill(tariff, use):
    """Block by block, as a utility would add it up."""
    edges = [0.0, *tariff.get("thresholds", []), np.inf]
    blocks = zip(tariff["prices"], edges, edges[1:], strict=False)
    return tariff.get("fixed", 0.0) + sum(
        price * np.clip(use - low, 0.0, high - low) for price, low, high in blocks
    )


def planned_use(tariff, income, b1, b2, tastes):
    """The paper's equations 2 and 3, written out."""
    edges, use = [0.0, *tariff.get("thresholds", []), np.inf], np.zeros_like(tastes)
    for price, low, high in zip(tariff["prices"], edges, edges[1:], strict=False):
        virtual_income = income - bill(tariff, low) + price * low
        wanted = np.exp(tastes) * price**b1 * virtual_income**b2 if price else np.inf
        use = np.maximum(use, np.minimum(wanted, high))
    return use
