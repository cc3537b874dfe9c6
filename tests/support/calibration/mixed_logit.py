"""Choices simulated from the prior over every distribution, and a sampler with a known error."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from numpy.random import Generator
from scipy import stats

from hicks.engine.fit import prepare
from hicks.models.contract import Simulation
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.simulate import simulate_choices
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError
from tests.support.calibration.study import Replication, Study

MEAN_SD, DEGREES, HALF_T_SCALE, WISHART_SCALE = 0.4, 7.0, 0.6, 2.5


PRICE_RISE = {"scenarios": [{"name": "s", "changes": [{"column": "price", "add": 1, "alternatives": ["a"]}]}]}


@dataclass(frozen=True)
class Design:
    coefficients: dict[str, tuple[str, float]]
    """Each attribute's distribution, and the prior mean of its location."""
    spread: str = "half_t"
    correlated: bool = False
    space: str = "preference"
    shifted: tuple[str, ...] = ()
    """The coefficients whose mean depends on a covariate."""
    people: int = 40
    tasks: int = 5

    @property
    def random(self) -> list[str]:
        return [name for name, (kind, _) in self.coefficients.items() if kind != "fixed"]

    @property
    def model(self) -> dict[str, Any]:
        priors = {
            "units": "raw",
            "means": {name: mean for name, (_, mean) in self.coefficients.items()},
            "mean_sd": MEAN_SD,
            "spread": self.spread,
            "degrees": DEGREES,
            "scale": HALF_T_SCALE if self.spread == "half_t" else WISHART_SCALE,
        }
        return {
            **{"family": "mixed_logit", "data": "data", "choice": "chosen", "price": "price"},
            **{name: name for name in ("person", "task", "alternative")},
            "coefficients": {name: kind for name, (kind, _) in self.coefficients.items()},
            "mean_covariates": {name: ["age"] for name in self.shifted},
            "correlated": self.correlated,
            "space": self.space,
            "priors": priors,
        }


def quantiles(kind: str, location: Vector, scale: float, z: Vector) -> Vector:
    """Through scipy's own distributions, so that nothing is shared with the product."""
    if kind == "truncated_normal":
        return stats.truncnorm.ppf(stats.norm.cdf(z), -location / scale, np.inf, location, scale)
    if kind in ("uniform", "triangular"):
        shape = stats.uniform(-1, 2) if kind == "uniform" else stats.triang(0.5, -1, 2)
        return location + scale * shape.ppf(stats.norm.cdf(z)) / shape.std()
    latent = location + scale * z
    if kind.endswith("lognormal"):
        return np.exp(latent) * (1 if kind == "lognormal" else -1)
    return np.maximum(latent, 0) if kind == "censored_normal" else latent


def _prior_covariance(design: Design, rng: Generator) -> Matrix:
    size = len(design.random)
    block = size if design.correlated else 1
    degrees, diagonal = DEGREES, np.full(size, WISHART_SCALE)
    if design.spread == "half_t":
        degrees, diagonal = DEGREES + block - 1, 2 * DEGREES * rng.gamma(0.5, HALF_T_SCALE**2, size)
    if design.correlated:
        return stats.invwishart.rvs(degrees, np.diag(diagonal), random_state=rng)
    return np.diag(diagonal / rng.chisquare(degrees, size))


def simulated(design: Design, locations: Vector, shifts: Vector, root: Matrix, rng: Generator) -> Replication:
    names, shape = list(design.coefficients), (design.people, design.tasks, 3)
    age, scales = np.linspace(-1.0, 1.0, design.people), np.linalg.norm(root, axis=1)
    z = dict(
        zip(
            design.random,
            root @ rng.standard_normal((len(root), design.people)) / scales[:, None],
            strict=True,
        )
    )
    slopes = dict(zip(design.shifted, shifts, strict=True))
    tastes = {}
    for name, location in zip(names, locations, strict=True):
        tastes[name] = location + slopes.get(name, 0.0) * age
        if name in z:
            scale = scales[design.random.index(name)]
            tastes[name] = quantiles(design.coefficients[name][0], tastes[name], scale, z[name])
    if design.space == "wtp":
        tastes = {
            name: taste if name == "price" else -tastes["price"] * taste for name, taste in tastes.items()
        }
    attributes = {name: rng.normal(0.0, 1.0 + 0.3 * k, shape) for k, name in enumerate(names)}
    table = simulate_choices(rng, attributes | {"age": age[:, None, None]}, tastes, ["a", "b", "c"])

    def true_draw(problem: ChoiceProblem) -> Vector:
        population = problem.population
        logarithmic = np.array([kind.endswith("lognormal") for kind, _ in design.coefficients.values()])
        units = np.where(logarithmic, 1.0, population.units)
        centres = np.where(logarithmic, locations - np.log(population.units), locations / units)
        per_sd = shifts * age.std() / units[[names.index(name) for name in design.shifted]]
        return population.pack(np.concatenate([centres, per_sd]), root / units[population.random, None])

    return Replication(Simulation({"data": table}, design.model, {}, PRICE_RISE), true_draw)


def from_prior(design: Design, rng: Generator) -> Replication:
    """Separated data are refused and drawn again. That selects on the data alone, so it biases no rank."""
    while True:
        locations = rng.normal([mean for _, mean in design.coefficients.values()], MEAN_SD)
        root = np.linalg.cholesky(_prior_covariance(design, rng))
        replication = simulated(design, locations, rng.normal(0.0, MEAN_SD, len(design.shifted)), root, rng)
        try:
            prepare({"model": design.model}, replication.simulation.tables)
        except InputError as error:
            if "separation" not in error.detail:
                raise
        else:
            return replication


PRICE = ("negative_lognormal", -0.3)
MANY = {"price": PRICE} | {f"x{k}": ("normal", 0.0) for k in range(1, 9)}
"""Enough random coefficients for `hb` to move the sizes and a square factor of their covariance."""


DESIGNS = {
    "correlated": Design(
        {"price": PRICE, "x": ("normal", 0.5), "y": ("censored_normal", 0.5), "w": ("fixed", 0.0)},
        correlated=True,
        shifted=("x", "w"),
    ),
    "bounded": Design(
        {"price": PRICE, "x": ("triangular", 0.5), "y": ("truncated_normal", 0.3), "w": ("uniform", 0.0)},
        space="wtp",
    ),
    "wishart": Design({"price": PRICE, "x": ("normal", 0.5)}, spread="inverse_wishart", correlated=True),
    "stretched": Design(
        {
            "price": ("fixed", -1.5),
            "x": ("normal", 0.5),
            "y": ("triangular", 0.5),
            "w": ("censored_normal", 0.5),
        },
        shifted=("x",),
        tasks=10,
    ),
    "many": Design(MANY, correlated=True, shifted=("x1",)),
    "many mixed": Design(MANY | {"x1": ("uniform", 0.3), "w": ("fixed", 0.2)}, correlated=True, space="wtp"),
}


ESTIMATION = {"method": "hb", "chains": 1, "warmup": 300, "draws": 39, "thin": 24}


STUDIES = {name: Study(partial(from_prior, design), ESTIMATION) for name, design in DESIGNS.items()}


_LARGE = replace(DESIGNS["correlated"], people=300, tasks=8, shifted=("x",))
_LARGE = replace(_LARGE, coefficients={"price": PRICE, "x": ("normal", 0.5), "w": ("fixed", 0.3)})


MSL = Study(
    partial(
        simulated, _LARGE, np.array([-0.3, 0.5, 0.3]), np.array([0.4]), np.array([[0.6, 0.0], [0.3, 0.7]])
    ),
    {"method": "msl", "simulation_draws": 256},
)


@contextmanager
def wrong_degrees_of_freedom(excess: float) -> Iterator[None]:
    """The sampler gives the covariance too many degrees of freedom. All else is right."""
    right = HierarchicalBayes.__init__

    def wrong(sampler: HierarchicalBayes, problem: ChoiceProblem) -> None:
        spread = problem.prior.spread._replace(degrees=problem.prior.spread.degrees + excess)
        right(sampler, replace(problem, prior=replace(problem.prior, spread=spread)))

    with mock.patch.object(HierarchicalBayes, "__init__", wrong):
        yield
