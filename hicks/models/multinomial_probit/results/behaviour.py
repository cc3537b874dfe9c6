"""How people choose when their errors are normal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.methods.gibbs.person_tastes import conditional_normals
from hicks.models.multinomial_probit.model import independent_choices, simulated_choices
from hicks.models.multinomial_probit.model.errors import INDEPENDENT_SD
from hicks.models.multinomial_probit.model.given_choices import draw_errors
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.protocols import Segment
from hicks.models.shared.choice.results.behaviour import Prediction, sampled_tastes
from hicks.models.shared.choice.results.known_errors import systematic
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector


@dataclass(frozen=True)
class ProbitBehaviour:
    problem: ProbitProblem

    def predict(self, draw: Vector, tasks: Tasks, utilities: Tensor, seed: int) -> Prediction:
        errors, utilities = self.problem.errors, np.ascontiguousarray(utilities)
        if errors.is_full:
            loadings = errors.loadings(draw, tasks.likes)
            probabilities, surplus = simulated_choices.predict(tasks, utilities, loadings, seed)
        else:
            nothing = np.zeros(0, dtype=np.int64), np.zeros(0)
            probabilities, surplus, _ = independent_choices.predict(tasks, utilities, *nothing)
        totals = np.add.reduceat(surplus, tasks.first_tasks[:-1])
        return Prediction(probabilities, totals / np.diff(tasks.first_tasks)[:, None])

    def responses(
        self, draw: Vector, utilities: Tensor, columns: Indices, weights: Vector, seed: int
    ) -> tuple[Vector, Tensor]:
        tasks, errors, utilities = self.problem.tasks, self.problem.errors, np.ascontiguousarray(utilities)
        if errors.is_full:
            loadings = errors.loadings(draw, tasks.likes)
            probabilities, _ = simulated_choices.predict(tasks, utilities, loadings, seed)
            slopes = simulated_choices.responses(tasks, utilities, loadings, columns, weights, seed)
        else:
            probabilities, _, slopes = independent_choices.predict(tasks, utilities, columns, weights)
        shares = np.bincount(tasks.alternative, probabilities * weights[tasks.task], len(tasks.alternatives))
        return shares.astype(np.float64), slopes

    def choose(self, draw: Vector, utilities: Matrix, rng: Generator) -> Indices:
        tasks, errors = self.problem.tasks, self.problem.errors
        values = tasks.utilities(utilities)
        if errors.is_full:
            loadings = errors.loadings(draw, tasks.likes)
            drawn = rng.standard_normal((len(tasks), loadings.shape[1])) @ loadings.T
            values += drawn[tasks.task, tasks.alternative]
        else:
            values += INDEPENDENT_SD * rng.standard_normal(len(values))
        best = np.flatnonzero(values == np.maximum.reduceat(values, tasks.starts[:-1])[tasks.task])
        return best[np.searchsorted(best, tasks.starts[:-1])]

    def errors_given_choices(self, draw: Vector, tasks: Tasks, utilities: Tensor, rng: Generator) -> Tensor:
        errors, count = self.problem.errors, len(tasks.alternatives)
        loadings = errors.loadings(draw, tasks.likes) if errors.is_full else INDEPENDENT_SD * np.eye(count)
        lifts = np.ascontiguousarray(np.linalg.pinv(loadings - loadings.mean(axis=0), rcond=1e-12).T)
        rows = systematic(tasks, utilities), tasks.alternative, tasks.starts, self.problem.choices
        return draw_errors(rng, np.ascontiguousarray(loadings), lifts, *rows)

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        problem = self.problem
        for draw, normals in zip(draws, conditional_normals(problem, draws, count, rng), strict=True):
            yield problem.population.tastes(draw, problem.covariates, normals)

    def given_choices(self, draw: Vector, count: int, rng: Generator) -> list[Segment]:
        return sampled_tastes(self, draw, count, rng)
