"""The Gibbs sampler of Train (2003, section 12.8), interwoven with a Hamiltonian move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from hicks.inference.mcmc import divergences
from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.mcmc.conjugate import draw_normal
from hicks.inference.mcmc.mixing_distributions import draw_covariance
from hicks.inference.work import renamed
from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.methods.gibbs import hamiltonian
from hicks.models.multinomial_probit.methods.gibbs.conditionals import Utilities, draw_error_factor
from hicks.models.multinomial_probit.methods.gibbs.density import Parameterisation, gap_factors, pack, unpack
from hicks.models.multinomial_probit.methods.gibbs.hamiltonian import Coordinates
from hicks.models.multinomial_probit.model.errors import independent_root
from hicks.models.multinomial_probit.model.ghk import ghk_normals_from_errors
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.numerics.linear import cholesky
from schemas.estimation import Estimation
from schemas.findings import Finding

# A difference of two logit errors has this many times the standard deviation of the probit's first.
_LOGIT_SCALE = 1.8


@dataclass(frozen=True)
class GibbsSampler(Sampler):
    problem: ProbitProblem
    estimation: Estimation

    @cached_property
    def parameterisation(self) -> Parameterisation:
        problem = self.problem
        return Parameterisation(
            taste_cells=np.column_stack(problem.population.entries),
            error_cells=problem.errors.cells,
            fixed_errors=independent_root(problem.blocks.contrasts.shape[-1]),
            means=problem.prior.means,
            precisions=problem.prior.precisions,
            spread=problem.prior.spread,
            error_degrees=problem.error_degrees,
            error_scale=problem.error_scale,
        )

    def start(self, rng: Generator) -> Arrays:
        problem, parameterisation = self.problem, self.parameterisation
        information = _LOGIT_SCALE**2 * problem.plain.information
        covariance = np.linalg.inv(information + np.diag(parameterisation.precisions))
        centre = covariance @ (
            information @ problem.plain.terms / _LOGIT_SCALE
            + parameterisation.precisions * parameterisation.means
        )
        terms = centre + 2.0 * np.linalg.cholesky(covariance) @ rng.standard_normal(len(centre))
        tastes = np.diag(rng.lognormal(-1.2, 0.5, len(problem.population.random)))
        errors = parameterisation.fixed_errors.copy()
        errors[*parameterisation.error_cells.T] *= rng.lognormal(0.0, 0.3, len(parameterisation.error_cells))
        point = Coordinates(
            pack(parameterisation, terms, tastes, errors),
            rng.standard_normal((len(problem.people), len(tastes))),
            rng.standard_normal(problem.blocks.offered.shape),
        )
        others = np.eye(len(point.position) - len(terms)) / len(problem.tasks)
        return point._asdict() | hamiltonian.start_tuning(point, block_diag(covariance, others))

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        point = Coordinates(state["position"], state["normals"], state["ghk_normals"])
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            point = self.draw_conditionals(rng, point)
            point = hamiltonian.move(
                self.problem.blocks, self.parameterisation, state, rng, point, sweep, sweeps.warmup
            )
        state.update(point._asdict())

    def draw_conditionals(self, rng: Generator, point: Coordinates) -> Coordinates:
        blocks, parameterisation = self.problem.blocks, self.parameterisation
        terms, tastes, errors = unpack(parameterisation, point.position)
        deviations, normals = point.normals @ tastes.T, point.normals
        utilities = Utilities(
            blocks, terms, deviations, gap_factors(blocks.contrasts, errors), point.ghk_normals
        )
        utilities.redraw(rng)
        if terms.size:
            utilities.draw_terms(rng, parameterisation, terms)
        if tastes.size:
            utilities.draw_tastes(rng, utilities.taste_regression(tastes, len(deviations)), deviations)
            precision = np.asarray(np.linalg.inv(tastes @ tastes.T))
            self._draw_population_means(rng, precision, terms, deviations)
            scatter, people = deviations.T @ deviations, float(len(deviations))
            tastes = cholesky(draw_covariance(rng, parameterisation.spread, precision, scatter, people))
            normals = deviations @ np.linalg.inv(tastes).T
        if self.problem.errors.is_full:
            errors = draw_error_factor(rng, blocks, parameterisation, errors, utilities.errors)
        factors = gap_factors(blocks.contrasts, errors)
        ghk_normals = ghk_normals_from_errors(blocks, utilities.means, factors, utilities.errors)
        return Coordinates(pack(parameterisation, terms, tastes, errors), normals, ghk_normals)

    def _draw_population_means(
        self, rng: Generator, precision: Matrix, terms: Vector, deviations: Matrix
    ) -> None:
        """Regress the random coefficients on the covariates. Terms and deviations change, but not tastes."""
        population, parameterisation = self.problem.population, self.parameterisation
        term, row = np.nonzero(population.term_coefficient[:, None] == population.random)
        covariates = self.problem.covariates[:, population.term_covariate[term]]
        information = covariates.T @ covariates * precision[np.ix_(row, row)] + np.diag(
            parameterisation.precisions[term]
        )
        shift = np.sum(covariates * (deviations @ precision[:, row]), axis=0)
        change = draw_normal(
            rng, information, shift + (parameterisation.precisions * (parameterisation.means - terms))[term]
        )
        terms[term] += change
        deviations -= covariates * change @ np.eye(len(precision))[row]

    def position(self, state: Arrays) -> Vector:
        terms, tastes, errors = unpack(self.parameterisation, state["position"])
        return np.concatenate(
            [self.problem.population.pack(terms, tastes), errors[*self.parameterisation.error_cells.T]]
        )

    def findings(self, states: list[Arrays]) -> list[Finding]:
        return divergences.findings(states, "tally")

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        if version > 1:
            return state
        return renamed(state | {"tuning": state["tuning"][None]}, scores="ghk_normals", tuning="step")
