"""Bills from behaviour: draw a taste, choose the best point on the budget, and misread the meter."""

from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.model.parameters import Demand
from hicks.models.block_rate.model.schedules import Schedules
from hicks.models.block_rate.model.tastes import Tastes
from hicks.models.contract import Simulation
from hicks.numerics.arrays import Vector
from schemas.tariffs import Tariff


def log_metered_use(budgets: Budgets, demand: Demand, rng: Generator, own: Vector | None = None) -> Vector:
    """One bill for each household, whose taste v is drawn unless it is given in `own`."""
    scores, meter_errors = rng.standard_normal((2, len(demand.mean_tastes)))
    tastes = demand.mean_tastes + (demand.tastes.at_scores(scores) if own is None else own)
    planned = budgets.planned(demand.price_elasticity, demand.income_elasticity, tastes[:, None])
    return np.asarray(planned[:, 0] + demand.sigma_u * meter_errors)


def simulate(
    households: pl.DataFrame,
    tariffs: dict[str, dict[str, Any]],
    truth: dict[str, float],
    rng: Generator,
    tastes: Vector | None = None,
) -> Simulation:
    """Add `use` to households that have a `tariff`, an `income` and each covariate that `truth` names.

    Tastes are normal, unless each household's is given in `tastes`, as a multiple of `sigma_v`.
    """
    covariates = [name for name in households.columns if f"delta[{name}]" in truth]
    slopes = np.array([truth[f"delta[{name}]"] for name in covariates])
    matrix = households.select(covariates).to_numpy() if covariates else np.empty((len(households), 0))
    demand = Demand(
        truth["price_elasticity"],
        truth["income_elasticity"],
        truth["delta[intercept]"] + matrix @ slopes,
        truth["sigma_u"],
        Tastes.of(np.array([truth["sigma_u"], truth["sigma_v"]])),
    )
    chosen = households["tariff"].cast(pl.Enum(list(tariffs))).to_physical().to_numpy().astype(np.int64)
    schedules = Schedules.of([Tariff(**tariff) for tariff in tariffs.values()]).take(chosen)
    budgets = Budgets.of(schedules, households["income"].to_numpy())
    use = np.exp(log_metered_use(budgets, demand, rng, None if tastes is None else truth["sigma_v"] * tastes))
    model = {"family": "block_rate", "data": "data", "quantity": "use", "income": "income"}
    model_of_tariffs = {"covariates": covariates, "tariff": "tariff", "tariffs": tariffs}
    return Simulation({"data": households.with_columns(use=use)}, model | model_of_tariffs, truth)


def example() -> Simulation:
    """Monthly water bills, in cubic metres and dollars, from six districts."""
    rng, size = stream(20_100_129), 1200
    tariffs: dict[str, dict[str, Any]] = {
        "Ashford": {"fixed": 12, "prices": [1.5, 2.4, 4.0], "thresholds": [12, 22]},
        "Brook": {"fixed": 9, "prices": [1.1, 2.0, 3.2], "thresholds": [12, 22]},
        "Carlow": {"fixed": 18, "prices": [0, 2.8, 4.5], "thresholds": [4, 20]},
        "Denby": {"fixed": 15, "prices": [2.2], "thresholds": []},
        "Elm Park": {"fixed": 10, "prices": [0.9, 3.0], "thresholds": [15]},
        "Fairview": {"fixed": 8, "prices": [1.8, 2.6, 3.6, 5.5], "thresholds": [8, 16, 30]},
    }
    income = np.round(rng.lognormal(np.log(4200), 0.5, size), -1)
    households = pl.DataFrame(
        {
            "household": np.arange(1, size + 1),
            "tariff": rng.choice(list(tariffs), size),
            "income": income,
            "income_band": np.array(["low", "middle", "high"])[np.digitize(income, [3200, 5500])],
            "residents": 1 + rng.binomial(5, 0.33, size),
            "garden": rng.binomial(1, 0.4, size),
        }
    )
    truth = {
        "price_elasticity": -0.5,
        "income_elasticity": 0.25,
        "delta[intercept]": 0.55,
        "delta[residents]": 0.16,
        "delta[garden]": 0.2,
        "sigma_u": 0.15,
        "sigma_v": 0.35,
    }
    bills = simulate(households, tariffs, truth, rng)
    flat = {"fixed": 12, "prices": [2.0], "thresholds": []}
    lifeline = {"fixed": 10, "prices": [1.0, 2.6, 4.0], "thresholds": [8, 20]}
    scenarios = [
        {"name": "flat", "changes": [{"tariff": flat}]},
        {"name": "lifeline", "changes": [{"tariff": lifeline, "revenue_neutral": True}]},
        {"name": "drought", "changes": [{"multiply_prices": 1.25}]},
        {"name": "recession", "changes": [{"column": "income", "multiply": 0.97}]},
    ]
    return Simulation(
        {"data": bills.tables["data"].with_columns(pl.col("use").round(2))},
        bills.model | {"person": "household"},
        truth,
        {"group_by": "income_band", "scenarios": scenarios},
    )
