"""The posterior's modes, from which both methods start their chains."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from hicks.models.block_rate.data import BlockRateProblem
from hicks.models.block_rate.density import constrain, log_posterior
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import NumericalError

ROOM = (0.2, 1.2)
"""Starting distances of the price elasticity below its bound."""
SPLITS = (-1.0, 1.0)
"""Starting values of ln(sigma_v / sigma_u)."""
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
    position: Vector
    covariance: Matrix
    rivals: Matrix
    """The draw at each mode that holds more than a negligible share of the posterior."""


def choose_start(problem: BlockRateProblem, rng: Generator) -> Start:
    """A point scattered about one of the modes, the lesser modes favoured so that R-hat can expose them."""
    modes = find_modes(problem)
    odds = np.exp([0.5 * (mode.log_mass - modes[0].log_mass) for mode in modes])
    mode = modes[rng.choice(len(modes), p=odds / odds.sum())]
    step = 1.5 * np.linalg.cholesky(mode.covariance) @ rng.standard_normal(mode.position.size)
    floor = _cost(mode.position, problem)[0] + 5.0 * step.size
    while not _cost(mode.position + step, problem)[0] <= floor:
        step *= 0.5
    rivals = np.array([constrain(problem.sample.slopes, each.position) for each in modes])
    return Start(mode.position + step, mode.covariance, rivals)


def find_modes(problem: BlockRateProblem) -> list[Mode]:
    """The distinct modes that matter, greatest first."""
    sample, modes = problem.sample, list[Mode]()
    deltas = np.linalg.lstsq(sample.covariates.T, sample.use, rcond=None)[0]
    log_spread = math.log(max(float(np.std(sample.use - deltas @ sample.covariates)), 0.01))
    for room, split in product(ROOM, SPLITS):
        guess = np.array([room if sample.slopes.size else -room, 0.1, *deltas, log_spread, split])
        found = minimize(
            _cost, guess, (problem,), "L-BFGS-B", jac=True, options={"ftol": 1e-12, "maxcor": 20}
        )
        if math.isfinite(found.fun) and not any(mode.covers(found.x) for mode in modes):
            covariance = _covariance(problem, found.x)
            modes.append(Mode(found.x, covariance, 0.5 * np.linalg.slogdet(covariance)[1] - found.fun))
    if not modes:
        raise NumericalError("No parameter values make these bills possible. Check them for outliers.")
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass + math.log(NEGLIGIBLE)]


def mode_warnings(rivals: Matrix) -> list[str]:
    if len(rivals) < 2:
        return []
    places = "; ".join(
        f"`price_elasticity` {draw[0]:.2f}, `sigma_u` {draw[-2]:.2f} and `sigma_v` {draw[-1]:.2f}"
        for draw in rivals
    )
    return [
        f"The posterior has {len(rivals)} modes ({places}). Check in the trace plots that the chains move "
        "between them; if they do not, the intervals are unreliable."
    ]


def _cost(position: Vector, problem: BlockRateProblem) -> tuple[float, Vector]:
    value, gradient = log_posterior(problem.sample, problem.prior, position)
    return -value, -gradient


def _covariance(problem: BlockRateProblem, position: Vector) -> Matrix:
    """The inverse curvature, with no sd above 1 where the posterior is flat or the search stopped short."""
    steps = 1e-5 * np.eye(position.size)
    hessian = (
        np.array([_cost(position + h, problem)[1] - _cost(position - h, problem)[1] for h in steps]) / 2e-5
    )
    values, vectors = np.linalg.eigh(0.5 * (hessian + hessian.T))
    return np.asarray(vectors / np.maximum(np.abs(values), max(1.0, 1e-12 * values[-1])) @ vectors.T)
