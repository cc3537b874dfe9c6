"""A small system of three lakes, and ways to evaluate it at chosen parameters."""

from functools import cache

import numpy as np

from hicks.engine.fit import prepare
from hicks.models.count_system.model.parameters import Pieces
from hicks.models.count_system.simulate import Demand, simulate, with_sites
from tests.support.results import fit_at

LAKES = ["A", "B", "C"]
CLARITY = np.array([1.0, 2.5, 0.5])
CLARITY_EFFECT, CONSTANT_VARIANCE = 0.3, 0.09
DEMAND = Demand(
    LAKES,
    alpha=np.array([-0.2, 0.3, -0.6]),
    cuts=[[], [0.5, 0.9, 1.4], [0.7]],
    correlation=np.array([[1.0, 0.6, -0.3], [0.6, 1.0, 0.1], [-0.3, 0.1, 1.0]]),
    beta={"cost": np.array([-0.06, -0.05, -0.04]), "cross_price": np.array([0.02, 0.01, 0.015])},
    gamma={"age": np.array([0.0, 0.01, -0.005])},
)


@cache
def system(people=300):
    rng = np.random.default_rng(3)
    columns = {"cost": rng.uniform(5.0, 45.0, (people, 3)), "age": rng.normal(45.0, 12.0, (people, 1))}
    return with_sites(simulate(DEMAND, columns, people, rng), LAKES, clarity=CLARITY)


def prepared(data=None, **model):
    tables = system().tables | ({} if data is None else {"data": data})
    return prepare({"model": system().model | model, "estimation": {"seed": 1}}, tables)


def draw_of(problem, demand=DEMAND):
    covariates = problem.covariates
    slopes = np.column_stack([{**demand.beta, **demand.gamma}[name] for name in covariates.coding.names])
    return Pieces(
        np.column_stack(
            [demand.alpha + slopes @ covariates.scaling.centres, slopes * covariates.scaling.scales]
        ),
        np.concatenate(demand.cuts),
        demand.correlation[np.triu_indices(3, 1)],
        np.array([-0.4, CLARITY_EFFECT * CLARITY.std()]),
        np.zeros(slopes.shape[1]),
        np.full(1 + slopes.shape[1], CONSTANT_VARIANCE),
    ).joined()


def known(*demands, copies=16, data=None, **model):
    """A fit whose draws are these demands, in turn."""
    model = prepared(data, **model)
    draws = np.tile([draw_of(model.problem, demand) for demand in demands or [DEMAND]], (copies, 1))
    return fit_at(model, draws)


def latent_means(cost, age, demand=DEMAND):
    """Person x lake, from the model's equation in the user's units."""
    others = cost.sum(axis=-1, keepdims=True) - cost
    return (
        demand.alpha
        + demand.beta["cost"] * cost
        + demand.beta["cross_price"] * others
        + demand.gamma["age"] * age
    )


def columns():
    data = system().tables["data"]
    return [data[name].to_numpy().reshape(-1, 3) for name in ("cost", "age", "trips")]


def errors(count, seed=0):
    """Draw x person x lake."""
    normals = np.random.default_rng(seed).standard_normal((count, len(columns()[0]), 3))
    return normals @ np.linalg.cholesky(DEMAND.correlation).T
