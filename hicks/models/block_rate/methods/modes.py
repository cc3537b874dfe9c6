"""The posterior's modes, from which both methods start their chains."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from hicks.inference.mcmc.metric import inverse_root
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.model.posterior import Density
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import NumericalError
from schemas.findings import Finding, caution

ROOM = (0.2, 1.2)
"""Starting distances of the price elasticity below its bound."""
SPLITS = (-1.1, 1.1)
"""Starting splits of the variance: about 3 to 1 in sd, either way."""
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Mode:
    """A normal approximation on the unconstrained scale."""

    position: Vector
    covariance: Matrix
    log_mass: float

    def covers(self, position: Vector, shape_size: int) -> bool:
        """Whether a position is near, the taste's shape aside: many mixtures give much the same taste."""
        compared = np.r_[: position.size - 2 - shape_size, -2, -1]
        gap = (position - self.position)[compared]
        return bool(gap @ np.linalg.solve(self.covariance[np.ix_(compared, compared)], gap) < 4.0)


@dataclass(frozen=True)
class Start:
    density: Density
    position: Vector
    covariance: Matrix
    rivals: Matrix
    """The draw at each mode that holds more than a negligible share of the posterior."""


def choose_start(problem: BlockRateProblem, rng: Generator) -> Start:
    """A point scattered about one of the modes, the lesser modes favoured so that R-hat can expose them."""
    density = _damped(problem)
    modes = find_modes(density)
    odds = np.exp([0.5 * (mode.log_mass - modes[0].log_mass) for mode in modes])
    mode = modes[rng.choice(len(modes), p=odds / odds.sum())]
    step = 1.5 * np.linalg.cholesky(mode.covariance) @ rng.standard_normal(mode.position.size)
    floor = density(mode.position)[0] - 5.0 * step.size
    while not density(mode.position + step)[0] >= floor:
        step *= 0.5
    rivals = np.array([density.draw(each.position) for each in modes])
    return Start(density, mode.position + step, mode.covariance, rivals)


def find_modes(density: Density) -> list[Mode]:
    """The distinct modes that matter, greatest first."""
    modes: list[Mode] = []
    rooms = ROOM if math.isnan(density.prior.held[0]) else ROOM[:1]
    for room, split in product(rooms, SPLITS):
        position = climb(density, _guess(density, room, split))
        if not any(mode.covers(position, density.prior.taste_shape_sds.size) for mode in modes):
            covariance = covariance_at(density, position)
            modes.append(
                Mode(position, covariance, density(position)[0] + 0.5 * np.linalg.slogdet(covariance)[1])
            )
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass >= modes[0].log_mass + math.log(NEGLIGIBLE)]


def mode_findings(rivals: Matrix) -> list[Finding]:
    if len(rivals) < 2:
        return []
    places = "; ".join(
        f"`price_elasticity` {draw[0]:.2f}, `sigma_u` {draw[-2]:.2f} and `sigma_v` {draw[-1]:.2f}"
        for draw in rivals
    )
    text = (
        f"The posterior has {len(rivals)} modes ({places}). Check in the trace plots that the chains move "
        "between them; if they do not, the intervals are unreliable."
    )
    return [caution("several_peaks", text)]


def _damped(problem: BlockRateProblem) -> Density:
    """The posterior, damped by how much of a change in taste reaches planned use at a first mode. The kinks
    absorb the rest."""
    plain = Density.of(problem)
    draw = plain.draw(climb(plain, _guess(plain, ROOM[0], 0.0)))
    demand, sd = problem.demand(draw), math.hypot(*draw[-2:])
    budgets = Budgets.of(problem.households.schedules, problem.households.income)
    tastes = demand.mean_tastes[:, None] + [-sd, sd]
    planned = budgets.planned(demand.price_elasticity, demand.income_elasticity, tastes)
    return replace(plain, damping=max(float(np.diff(planned[problem.has_use]).mean()) / (2.0 * sd), 0.2))


def _guess(density: Density, room: float, split: float) -> Vector:
    """A position from the regression of log use on the covariates, with a taste that is all but normal."""
    sample = density.sample
    deltas = np.linalg.solve(sample.gram, sample.covariates @ sample.use)
    log_sd = math.log(max(float(np.std(sample.use - deltas @ sample.covariates)), 0.01))
    elasticities = np.array([room if sample.slopes.size else -room, 0.1])[np.isnan(density.prior.held)]
    return np.array([*elasticities, *deltas, *np.zeros_like(density.prior.taste_shape_sds), log_sd, split])


def climb(density: Density, guess: Vector) -> Vector:
    """A local mode."""
    size = density.sample.use.size

    def cost(position: Vector) -> tuple[float, Vector]:
        value, gradient = density(position)
        return -value / size, -gradient / size

    found = minimize(
        cost, guess, method="L-BFGS-B", jac=True, options={"ftol": 1e-12, "gtol": 1e-7, "maxcor": 20}
    )
    if not math.isfinite(found.fun):
        raise NumericalError("No parameter values make these bills possible. Check them for outliers.")
    return np.asarray(found.x)


def covariance_at(density: Density, position: Vector) -> Matrix:
    """The inverse curvature, with no sd above 1 where the posterior is flat or the search stopped short."""
    steps = 1e-5 * np.eye(position.size)
    hessian = np.array([density(position + step)[1] - density(position - step)[1] for step in steps]) / 2e-5
    root = inverse_root(0.5 * (hessian + hessian.T), least=1.0)
    return root @ root.T
