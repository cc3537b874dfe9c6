"""The posterior's modes, from which both methods start their chains."""

import math
from dataclasses import dataclass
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

    def covers(self, position: Vector) -> bool:
        gap = position - self.position
        return bool(gap @ np.linalg.solve(self.covariance, gap) < 4.0)


@dataclass(frozen=True)
class Start:
    density: Density
    position: Vector
    covariance: Matrix
    rivals: Matrix
    """The draw at each mode that holds more than a negligible share of the posterior."""


def choose_start(problem: BlockRateProblem, rng: Generator) -> Start:
    """A point scattered about one of the modes, the lesser modes favoured so that R-hat can expose them."""
    density = Density(problem.sample, problem.prior, _damping(problem), problem.people.powers)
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
    for room, split in product(ROOM, SPLITS):
        position = _climb(density, room, split)
        if not any(mode.covers(position) for mode in modes):
            covariance = _covariance(density, position)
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


def _damping(problem: BlockRateProblem) -> float:
    """How much of a change in taste reaches planned use, the kinks absorbing the rest, at a first mode."""
    plain = Density(problem.sample, problem.prior, 1.0, problem.people.powers)
    demand = problem.demand(plain.draw(_climb(plain, ROOM[0], 0.0)))
    sd = math.hypot(demand.sigma_u, demand.sigma_v)
    budgets = Budgets.of(problem.households.schedules, problem.households.income)
    tastes = demand.mean_tastes[:, None] + [-sd, sd]
    planned = budgets.planned(demand.price_elasticity, demand.income_elasticity, tastes)
    return max(float(np.diff(planned).mean()) / (2.0 * sd), 0.2)


def _climb(density: Density, room: float, split: float) -> Vector:
    """A local mode, from the regression of log use on the covariates."""
    sample = density.sample
    deltas = np.linalg.solve(sample.gram, sample.covariates @ sample.use)
    log_sd = math.log(max(float(np.std(sample.use - deltas @ sample.covariates)), 0.01))
    guess = np.array([room if sample.slopes.size else -room, 0.1, *deltas, log_sd, split])

    def cost(position: Vector) -> tuple[float, Vector]:
        value, gradient = density(position)
        return -value / sample.use.size, -gradient / sample.use.size

    found = minimize(
        cost, guess, method="L-BFGS-B", jac=True, options={"ftol": 1e-12, "gtol": 1e-7, "maxcor": 20}
    )
    if not math.isfinite(found.fun):
        raise NumericalError("No parameter values make these bills possible. Check them for outliers.")
    return np.asarray(found.x)


def _covariance(density: Density, position: Vector) -> Matrix:
    """The inverse curvature, with no sd above 1 where the posterior is flat or the search stopped short."""
    steps = 1e-5 * np.eye(position.size)
    hessian = np.array([density(position + step)[1] - density(position - step)[1] for step in steps]) / 2e-5
    root = inverse_root(0.5 * (hessian + hessian.T), least=1.0)
    return root @ root.T
