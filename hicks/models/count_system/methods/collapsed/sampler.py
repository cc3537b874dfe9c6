"""The default sampler. It has the paper's posterior, and mixes where nearly every count is zero."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, metric, step_size
from hicks.inference.mcmc.chains import Sweeps
from hicks.models.count_system.methods.base import CountSampler
from hicks.models.count_system.methods.collapsed.hamiltonian import curvature, shear
from hicks.models.count_system.methods.collapsed.pair_moves import move_pairs, slow_pairs
from hicks.models.count_system.methods.collapsed.site_moves import move_sites
from hicks.models.count_system.methods.conditionals import draw_coefficients, draw_covariance
from hicks.models.count_system.methods.hierarchy import draw_hierarchy
from hicks.models.count_system.methods.state import State, state_of
from hicks.numerics.arrays import Arrays, Indices
from hicks.numerics.linear import inverse
from schemas.findings import Finding

_FIRST_STEP = 0.3
_SWEEPS_PER_PAIR = 4


class Collapsed(CountSampler):
    def start(self, rng: Generator) -> Arrays:
        state = super().start(rng)
        sites, width = state["coefficients"].shape
        size = width + sites + int(self.problem.observed.categories.max()) - 2
        shape = (sites, size, size)
        state |= {"axes": np.zeros(shape), "curvature": np.zeros(shape), "tally": divergences.empty_tally()}
        state["steps"] = step_size.starting_from(np.full(sites, _FIRST_STEP))
        self._learn_axes(state, state_of(state), 1.0)
        return state

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        observed, prior, current = self.problem.observed, self.problem.prior, state_of(state)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            adapting = sweep < sweeps.warmup
            move_sites(rng, observed, prior, current, state["axes"], state["steps"], state["tally"], adapting)
            move_pairs(rng, observed, prior, current, self._pairs[sweep % _SWEEPS_PER_PAIR])
            if sweep % self._joint_period == 0:
                draw_coefficients(rng, observed, self.cross_products, current)
                draw_covariance(rng, observed, prior, self.covariance_degrees, current)
            draw_hierarchy(rng, prior, current)
            if sweep < 0.8 * sweeps.warmup and sweep % (4 if sweep < 24 else 16) == 3:
                self._learn_axes(state, current, max(0.15, 16.0 / (16.0 + sweep)))
            if adapting and metric.place_in_window(sweep, sweeps.warmup)[1]:
                step_size.restart(state["steps"])

    def findings(self, states: list[Arrays]) -> list[Finding]:
        return divergences.findings(states, "tally")

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        return {"tally": divergences.empty_tally()} | super().upgraded(state, version)

    @cached_property
    def _pairs(self) -> list[Indices]:
        """The slow pairs of sites, shared out among successive sweeps."""
        pairs = slow_pairs(self.problem.observed)
        return [pairs[turn::_SWEEPS_PER_PAIR].copy() for turn in range(_SWEEPS_PER_PAIR)]

    @property
    def _joint_period(self) -> int:
        """How many sweeps pass between two runs of the paper's joint steps.

        The paper's steps move all sites at once, which strong correlations need. They run every few sweeps,
        and less often where factorising the precision of all coefficients would outweigh the rest.
        """
        sites, width, people = self.problem.observed.design.shape
        return int(max(4, (sites * width) ** 3 // (100 * sites * people)))

    def _learn_axes(self, state: Arrays, current: State, weight: float) -> None:
        """Give the present curvature this weight in each site's running mean, and find its axes."""
        observed, width = self.problem.observed, current.coefficients.shape[1]
        omega = inverse(current.correlation)
        for site in range(len(omega)):
            hessian = curvature(observed, self.problem.prior, current, omega, site)
            if not np.isfinite(hessian).all():
                continue
            size = len(hessian)
            sheared = np.eye(size)
            shear(observed, current.residuals, site, sheared)
            mean = state["curvature"][site, :size, :size]
            mean += weight * (0.5 * sheared @ (hessian + hessian.T) @ sheared.T - mean)
            moving = np.ix_(*[np.flatnonzero(np.arange(size) != width + site)] * 2)
            state["axes"][site][moving] = metric.inverse_root(mean[moving], ridge=0.5).T
