"""What the two samplers share: where a chain starts, and what it reports."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.inference.mcmc import step_size
from hicks.inference.mcmc.chains import Sampler
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.methods.latents import draw_all_residuals
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.parameters import Pieces, cut_table, free_places
from hicks.numerics.arrays import Arrays, Matrix, Vector
from schemas.estimation import Estimation


class CountSampler(Sampler):
    def __init__(self, problem: CountProblem, estimation: Estimation) -> None:
        self.problem = problem
        self._free, self._upper = free_places(problem), np.triu_indices(len(problem.sites), 1)

    @property
    def covariance_degrees(self) -> float:
        """The degrees of freedom of eq. 38, which misprints the number of sites for the number of people."""
        return self.problem.prior.corr_degrees + len(self.problem.people)

    @cached_property
    def cross_products(self) -> Matrix:
        """The products of all sites' covariates with each other, summed over people."""
        design = self.problem.observed.design.reshape(-1, len(self.problem.people)).astype(np.float64)
        return design @ design.T

    def start(self, rng: Generator) -> Arrays:
        """A chain's first state, scattered around independent sites that match their own frequencies."""
        problem, prior = self.problem, self.problem.prior
        sites, width, people = problem.observed.design.shape
        coefficients, free_cuts = rng.normal(0.0, 0.3 / np.sqrt(width), (sites, width)), []
        for j, codes in enumerate(problem.categories.codes):
            # Copies of weighted people can leave a category empty.
            frequencies = np.maximum(
                np.bincount(codes[codes >= 0], minlength=problem.observed.categories[j]), 0.5
            )
            thresholds = ndtri(frequencies.cumsum()[:-1] / frequencies.sum())
            coefficients[j, 0] -= thresholds[0]
            free_cuts.append((thresholds[1:] - thresholds[0]) * np.exp(rng.normal(0.0, 0.2)))
        common = rng.uniform(0.0, 0.3)
        state = State(
            coefficients=coefficients,
            cuts=cut_table(problem, np.concatenate(free_cuts)),
            correlation=np.where(np.eye(sites) > 0, 1.0, common),
            ridge=np.full(sites, prior.corr_degrees),
            residuals=np.zeros((sites, people), np.float32),
            centres=np.tile(coefficients.mean(axis=0), (sites, 1)),
            precision=np.eye(width),
            site_effects=np.zeros(len(prior.site_mean)),
            variances=np.eye(width),
        )
        draw_all_residuals(
            rng, problem.observed, state.coefficients, state.cuts, np.eye(sites), state.residuals
        )
        return state._asdict()

    def position(self, state: Arrays) -> Vector:
        return Pieces(
            coefficients=state["coefficients"],
            free_cuts=state["cuts"][self._free],
            correlations=state["correlation"][self._upper],
            site_effects=state["site_effects"],
            slope_means=state["centres"][0, 1:],
            variances=state["variances"].diagonal(),
        ).joined()

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        return state if version > 1 else state | {"steps": step_size.starting_from(state["steps"])}
