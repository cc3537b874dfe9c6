"""The default sampler. It has the paper's posterior, and mixes where nearly every count is zero."""

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.chains import Sweeps
from hicks.models.count_system.methods.base import CountSampler
from hicks.models.count_system.methods.collapsed.hamiltonian import curvature, shear
from hicks.models.count_system.methods.collapsed.site_moves import move_sites
from hicks.models.count_system.methods.conditionals import draw_coefficients, draw_covariance
from hicks.models.count_system.methods.hierarchy import draw_hierarchy
from hicks.models.count_system.methods.state import State, state_of
from hicks.numerics.arrays import Arrays
from hicks.numerics.linear import inverse

ACCEPTANCE = 0.8


class Collapsed(CountSampler):
    def start(self, rng: Generator) -> Arrays:
        state = super().start(rng)
        sites, width = state["coefficients"].shape
        size = width + sites + int(self.problem.observed.categories.max()) - 2
        shape = (sites, size, size)
        state |= {"steps": np.full(sites, 0.3), "axes": np.zeros(shape), "curvature": np.zeros(shape)}
        self._learn_axes(state, state_of(state), 1.0)
        return state

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        observed, prior, current = self.problem.observed, self.problem.prior, state_of(state)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            acceptance = move_sites(rng, observed, prior, current, state["axes"], state["steps"])
            if sweep % self._joint_period == 0:
                draw_coefficients(rng, observed, self.cross_products, current)
                draw_covariance(rng, observed, prior, self.covariance_degrees, current)
            draw_hierarchy(rng, prior, current)
            if sweep < sweeps.warmup:
                state["steps"] *= np.exp(2.0 * (sweep + 4) ** -0.6 * (acceptance - ACCEPTANCE))
                if sweep < 0.8 * sweeps.warmup and sweep % (4 if sweep < 24 else 16) == 3:
                    self._learn_axes(state, current, max(0.15, 16.0 / (16.0 + sweep)))

    @property
    def _joint_period(self) -> int:
        """The paper's steps move all sites at once, which strong correlations need. They run every few
        sweeps, and less often where factorising the precision of all coefficients would outweigh the rest."""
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
            moving = np.flatnonzero(np.arange(size) != width + site)
            values, vectors = np.linalg.eigh(mean[np.ix_(moving, moving)])
            state["axes"][site][np.ix_(moving, moving)] = (vectors / np.sqrt(np.abs(values) + 0.5)).T
