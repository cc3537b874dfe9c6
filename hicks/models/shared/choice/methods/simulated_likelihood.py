"""Maximum simulated likelihood: any kernel, averaged over the nodes of any mixing (Train 2009, 6.6)."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.shared.choice.methods.choice_likelihood import ChoiceLikelihood
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.protocols import ChoiceKernel, Quadrature
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, filled, load, store, total, zero_blocks
from hicks.numerics.threads import map_blocks
from schemas.findings import Finding, caution, serious

_BLOCKS_AT_ONCE = 16
_MORE_DRAWS = 4
_NOTABLE_RISE = 1.0
_NOTABLE_MOVE = 0.25


@kernel
def _simulate_people(
    choices: ChoiceKernel,
    quadrature: Quadrature,
    first_tasks: Indices,
    coefficients: int,
    draw: Vector,
    start: int,
    stop: int,
    values: Vector,
    scores: Matrix,
) -> None:
    """Fill in the log-likelihood and the scores of people `start` to `stop - 1`."""
    nodes = quadrature.nodes
    rounds = -(-nodes // (_BLOCKS_AT_ONCE * WIDTH))
    blocks, like = -(-nodes // (rounds * WIDTH)), np.zeros((0, 0, WIDTH))
    work, spans = quadrature.workspace(blocks), np.zeros((blocks, 2), dtype=np.int64)
    logs, log_weights = zero_blocks(blocks, 1, like), zero_blocks(blocks, 1, like)
    gradient, parts = zero_blocks(blocks, coefficients, like), zero_blocks(blocks, draw.size, like)
    for n in range(start, stop):
        for b in range(blocks):
            spans[b, 0], spans[b, 1] = first_tasks[n], first_tasks[n + 1]
        top, mass = -math.inf, 0.0
        for first in range(0, nodes, blocks * WIDTH):
            utilities = quadrature.place(draw, n, first, work, log_weights)
            choices.score_choices(draw, spans, utilities, logs, gradient, parts)
            quadrature.differentiate(draw, work, gradient, parts)
            for b in range(blocks):
                add_to(logs, (b, 0), load(log_weights, (b, 0)))
            earlier, used = top, min(blocks * WIDTH, nodes - first)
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
        values[n] = top + math.log(mass / nodes)
        for p in range(draw.size):
            scores[n, p] /= mass


def node_log_likelihoods(
    choices: ChoiceKernel, first_tasks: Indices, people: Indices, draw: Vector, utilities: Tensor
) -> Matrix:
    """The log probability of these people's choices, given person x node x coefficient `utilities`."""
    _, count, size = utilities.shape
    padded = np.pad(utilities, ((0, 0), (0, -count % WIDTH), (0, 0))) if count % WIDTH else utilities
    lanes = np.ascontiguousarray(padded.reshape(-1, WIDTH, size).mT)
    logs = _score_nodes(choices, first_tasks, people, np.array(draw), lanes)
    return np.asarray(logs.reshape(len(people), -1)[:, :count])


@kernel
def _score_nodes(
    choices: ChoiceKernel, first_tasks: Indices, people: Indices, draw: Vector, utilities: Blocks
) -> Blocks:
    count, blocks = len(utilities), len(utilities) // people.size
    logs, spans = zero_blocks(count, 1, utilities), np.zeros((blocks, 2), dtype=np.int64)
    gradient, parts = (
        zero_blocks(blocks, utilities.shape[1], utilities),
        zero_blocks(blocks, draw.size, utilities),
    )
    for i, n in enumerate(people):
        for b in range(blocks):
            spans[b, 0], spans[b, 1] = first_tasks[n], first_tasks[n + 1]
        first, last = i * blocks, (i + 1) * blocks
        choices.score_choices(draw, spans, utilities[first:last], logs[first:last], gradient, parts)
    return logs


@dataclass(frozen=True)
class SimulatedLikelihood(ChoiceLikelihood):
    """The likelihood of a problem's mixing over a kernel. It is exact where the mixing's nodes are."""

    choices: ChoiceKernel
    draws: int
    seed: int
    kernel_start: Vector = field(default_factory=lambda: np.zeros(0))
    """The kernel's own elements of a first draw."""

    @cached_property
    def quadrature(self) -> Quadrature:
        return self.problem.mixing.quadrature(self.draws, stream(self.seed, 3, self.draws))

    def _quadrature_at(self, position: Vector) -> Quadrature:
        return self.quadrature

    def start(self, rng: Generator, number: int) -> Vector:
        return np.concatenate([super().start(rng, number), self.kernel_start])

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        people, tasks = len(self.problem.people), self.problem.answers.tasks
        values, scores = np.zeros(people), np.zeros((people, position.size))
        model = self.choices, self._quadrature_at(position), tasks.first_tasks, tasks.attributes.shape[1]
        fill = partial(_simulate_people, *model, np.array(position), values=values, scores=scores)
        map_blocks(
            fill, people, max(1, int(4e5 * people / (tasks.task.size * max(self.quadrature.nodes, WIDTH))))
        )
        return values, scores

    @property
    def has_kinks(self) -> bool:
        return Kind.CENSORED_NORMAL in self.problem.population.kinds

    @property
    def facts(self) -> dict[str, int]:
        return {} if self.problem.mixing.is_exact else {"simulation_draws": self.draws}

    @property
    def _cure(self) -> str:
        return f"Leave `simulation_draws` out, so that the draws are placed where they count{self._or_hb}."

    @property
    def _or_hb(self) -> str:
        return "" if self.kernel_start.size else ", or use `hb`"

    def findings(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        """Whether more draws would move the optimum, judged by one Newton step with other draws."""
        if self.problem.mixing.is_exact:
            return []
        finer = replace(self, draws=_MORE_DRAWS * self.draws)
        values, scores = finer.evaluate(estimate)
        rise = float(self.people.powers @ (values - self.evaluate(estimate)[0]))
        known = np.flatnonzero(covariance.diagonal() > 0)
        step = covariance[np.ix_(known, known)] @ (self.people.powers @ scores)[known]
        # Unequal weights widen the sandwich by this factor over the inverse Hessian that the step needs.
        widening = self.people.design_effect
        move = np.abs(step / np.sqrt(covariance.diagonal()[known])).max(initial=0.0) / widening
        if abs(rise) < _NOTABLE_RISE and move < _NOTABLE_MOVE:
            return []
        text = (
            f"The fit is not stable at {self.draws:,} draws: with {finer.draws:,}, the log-likelihood "
            f"moves by {rise:+.1f} and estimates by up to about {move:.1f} standard errors. {self._cure}"
        )
        return [(caution if move < 2.0 * _NOTABLE_MOVE else serious)("simulation_error", text)]
