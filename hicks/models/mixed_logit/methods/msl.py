"""Maximum simulated likelihood: each person's probability averaged over quasi-random tastes."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.mixed_logit.model import Rejections, sequence_log_likelihoods
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.methods.starting import starting_draw
from hicks.models.shared.choice.model.coefficients import (
    Structure,
    apply_chain_rule,
    form_utilities,
    score_elements,
)
from hicks.numerics.arrays import Indices, Matrix, Singles, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.quasi_random import Cells, cell_normals, digital_shifts, sobol_cells
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, filled, load, store, total, zero_blocks
from hicks.numerics.threads import map_blocks

DEFAULT_DRAWS = 1000

_BLOCKS_AT_ONCE = 16
_MORE_DRAWS = 4
_NOTABLE_RISE = 1.0
_NOTABLE_MOVE = 0.25


@kernel
def _simulate_people(
    structure: Structure,
    rejections: Rejections,
    first_tasks: Indices,
    covariates: Matrix,
    cells: Cells,
    shifts: Cells,
    table: Singles,
    draw: Vector,
    log_likelihoods: Vector,
    scores: Matrix,
) -> None:
    """Each person's log-likelihood and scores. Tastes are made a few hundred at a time, and never stored."""
    size, draws = cells.shape
    count, rounds = structure.kinds.size, -(-draws // (_BLOCKS_AT_ONCE * WIDTH))
    blocks, like = -(-draws // (rounds * WIDTH)), np.zeros((0, 0, WIDTH))
    normals, utilities = zero_blocks(blocks, size, like), zero_blocks(blocks, 2 * count, like)
    gradient, slopes = zero_blocks(blocks, count, like), zero_blocks(blocks, 3 * count, like)
    logs, parts = zero_blocks(blocks, 1, like), zero_blocks(blocks, draw.size, like)
    person, spans = np.zeros((blocks, covariates.shape[1])), np.zeros((blocks, 2), dtype=np.int64)
    for n in range(log_likelihoods.size):
        for b in range(blocks):
            spans[b, 0], spans[b, 1] = first_tasks[n], first_tasks[n + 1]
            for c in range(person.shape[1]):
                person[b, c] = covariates[n, c]
        top, mass = -math.inf, 0.0
        for first in range(0, draws, blocks * WIDTH):
            used = min(blocks * WIDTH, draws - first)
            for r in range(size):
                shift = shifts[n, r]
                for i in range(used):
                    normals[i >> 4, r, i & 15] = table[cells[r, first + i] ^ shift]
            form_utilities(structure, draw, person, normals, utilities, slopes)
            sequence_log_likelihoods(rejections, spans, utilities, logs, gradient)
            apply_chain_rule(structure, utilities, gradient, slopes)
            score_elements(structure, draw, person, normals, slopes, parts)
            earlier = top
            for i in range(used):
                top = max(top, logs[i >> 4, 0, i & 15])
            for i in range(used, blocks * WIDTH):
                logs[i >> 4, 0, i & 15] = -math.inf
            discount = math.exp(earlier - top)
            mass *= discount
            for b in range(blocks):
                weights = exp(load(logs, (b, 0)) - top)
                store(logs, (b, 0), weights)
                mass += total(weights)
            for p in range(draw.size):
                weighted = filled(load(logs, (0, 0)), 0.0)
                for b in range(blocks):
                    weighted += load(logs, (b, 0)) * load(parts, (b, p))
                scores[n, p] = discount * scores[n, p] + total(weighted)
        log_likelihoods[n] = top + math.log(mass / draws)
        for p in range(draw.size):
            scores[n, p] /= mass


class SimulatedLikelihood:
    """With every coefficient fixed, this is the plain logit's likelihood exactly."""

    is_composite = False

    def __init__(self, problem: ChoiceProblem, draws: int, seed: int) -> None:
        size, rng = problem.population.random.size, stream(seed, 3, draws)
        self.problem, self.draws, self.seed = problem, draws if size else 1, seed
        self.weights = problem.people.weights
        self.structure = Structure.of(problem.population)
        self.rejections = Rejections.of(problem.tasks, problem.choices)
        self.cells = np.ascontiguousarray(sobol_cells(self.draws, size, rng).T)
        self.shifts = digital_shifts(rng, len(problem.people), size)

    def start(self, rng: Generator, number: int) -> Vector:
        return starting_draw(self.problem, rng, 0.7 if number else 0.0)

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        people = len(self.problem.people)
        log_likelihoods, scores = np.zeros(people), np.zeros((people, position.size))
        block = max(1, int(3e5 * people / (len(self.rejections.gaps) * max(self.draws, WIDTH))))
        map_blocks(partial(self._fill, np.array(position), log_likelihoods, scores), people, block)
        return log_likelihoods, scores

    def _fill(self, draw: Vector, log_likelihoods: Vector, scores: Matrix, start: int, stop: int) -> None:
        people = slice(start, stop)
        data = (self.rejections, self.problem.tasks.first_tasks[start:], self.problem.covariates[people])
        points = (self.cells, self.shifts[people], cell_normals())
        _simulate_people(self.structure, *data, *points, draw, log_likelihoods[people], scores[people])

    def warnings(self, estimate: Vector, covariance: Matrix) -> list[str]:
        """Whether more draws would move the optimum, judged by one Newton step with other draws."""
        if not self.problem.population.random.size:
            return []
        finer = SimulatedLikelihood(self.problem, _MORE_DRAWS * self.draws, self.seed)
        log_likelihoods, scores = finer.evaluate(estimate)
        rise = float(self.weights @ (log_likelihoods - self.evaluate(estimate)[0]))
        known = np.flatnonzero(covariance.diagonal() > 0)
        step = covariance[np.ix_(known, known)] @ (self.weights @ scores)[known]
        # Unequal weights widen the sandwich by this factor over the inverse Hessian that the step needs.
        move = np.abs(step / np.sqrt(covariance.diagonal()[known])).max(initial=0.0) / np.mean(
            self.weights**2
        )
        if abs(rise) < _NOTABLE_RISE and move < _NOTABLE_MOVE:
            return []
        return [
            f"The fit is not stable at {self.draws:,} draws: with {finer.draws:,}, the log-likelihood "
            f"moves by {rise:+.1f} and estimates by up to about {move:.1f} standard errors. Raise "
            "`simulation_draws`, or use `hb`."
        ]
