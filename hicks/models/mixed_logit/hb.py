"""Hierarchical Bayes: each person's tastes, the conjugate layers, and a move of both together."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import Sweeps
from hicks.models.choice.data import ChoiceProblem
from hicks.models.mixed_logit import hb_tuning
from hicks.models.mixed_logit.coefficients import Structure, normal_scores
from hicks.models.mixed_logit.hb_conjugate import Layers, draw_layers
from hicks.models.mixed_logit.hb_interweaving import (
    Prior,
    log_posterior,
    move_together,
    rescale_small_spreads,
)
from hicks.models.mixed_logit.hb_people import move_people
from hicks.models.mixed_logit.hb_state import Panel, Point, Tuning, evaluate, new_scratch
from hicks.models.mixed_logit.hb_tuning import Window, record_people, record_population
from hicks.models.mixed_logit.sequences import people_in_lanes
from hicks.models.mixed_logit.starting import starting_draw
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.lanes import WIDTH, Blocks, keep_compact, zero_blocks

Part = TypeVar("Part", Point, Tuning, Window)

_SETTLING_SWEEPS = 8
_CONDITIONAL_WARMUP = 60


@kernel
def run_sweeps(
    rng: Generator,
    panel: Panel,
    layers: Layers,
    prior: Prior,
    draw: Vector,
    point: Point,
    tuning: Tuning,
    window: Window,
    gains: Vector,
    moves_population: bool,
    records: bool,
) -> None:
    """One sweep for each of `gains`, which is how fast the step sizes adapt in it."""
    keep_compact()
    scratch, gradient = new_scratch(panel.structure, panel.covariates), np.zeros(draw.size)
    for gain in gains:
        if point.normals.shape[1]:
            move_people(rng, panel, draw, point, tuning, scratch, gain)
        if moves_population:
            draw_layers(rng, panel, layers, draw, point.normals, scratch.deviations)
            move_together(rng, panel, prior, draw, point, tuning, scratch, gain)
            if prior.spread.correlated:
                rescale_small_spreads(rng, panel, prior, draw, point, tuning, scratch)
        if records:
            window.gradient_products[-1, -1] += 1.0
            if moves_population:
                log_posterior(panel, prior, draw, point, tuning.followers, scratch, gradient)
                record_population(window, scratch, gradient)
            else:
                normal_scores(panel.structure, draw, point.normals, point.slopes, scratch.normal_scores)
            record_people(window, scratch.normal_scores)


def _part(kind: type[Part], state: Arrays) -> Part:
    return kind._make(state[name] for name in kind._fields)


class HierarchicalBayes:
    """With `is_conditional` the population stays where it is put, and only people's tastes move."""

    def __init__(self, problem: ChoiceProblem, is_conditional: bool = False) -> None:
        population, prior = problem.population, problem.prior
        rejections, spans, self.lanes = people_in_lanes(problem.tasks, problem.choices)
        covariates = zero_blocks(len(spans), problem.covariates.shape[1], rejections.gaps)
        covariates[self.lanes // WIDTH, :, self.lanes % WIDTH] = problem.covariates
        self.problem, self.is_conditional = problem, is_conditional
        self.panel = Panel(Structure.of(population), rejections, spans, covariates, len(problem.people))
        self.layers = Layers.of(problem)
        self.prior = Prior(prior.means, prior.precisions, prior.spread, *population.entries)
        self.size = len(population.random)
        followed = hb_tuning.followed_elements(population.terms, self.size, population.size)
        self.followed = 0 if is_conditional else followed

    def start(self, rng: Generator) -> Arrays:
        return self._state_at(starting_draw(self.problem, rng, 0.5))

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        first, end = sweeps.first, sweeps.first + sweeps.length
        if first >= sweeps.warmup:
            self._run(state, rng, np.zeros(sweeps.length), not self.is_conditional, False)
            return
        ends = hb_tuning.window_ends(sweeps.warmup)
        settled = min(_SETTLING_SWEEPS, sweeps.warmup)
        stops = sorted({first, end, *(stop for stop in (settled, *ends) if first < stop < end)})
        for begin, stop in pairwise(stops):
            ages = np.arange(begin, stop) - max([0, *(past for past in ends if past <= begin)])
            gains = np.where(np.arange(begin, stop) < sweeps.warmup, 2.0 * (ages + 3.0) ** -0.7, 0.0)
            records = settled <= begin < max(ends, default=0)
            self._run(state, rng, gains, begin >= settled and not self.is_conditional, records)
            if stop in ends:
                self._retune(state, is_last=stop == ends[-1])

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def warnings(self, states: list[Arrays]) -> list[str]:
        return []

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        """For each draw, person x `count` x coefficient tastes from a chain per person."""
        state = self.warmed(draws.mean(axis=0), rng, _CONDITIONAL_WARMUP)
        for draw in draws:
            normals = [self.by_person(state["normals"]) for _ in self.visit(state, draw, count, rng)]
            yield self.problem.population.tastes(draw, self.problem.covariates, np.stack(normals, axis=1))

    def warmed(self, draw: Vector, rng: Generator, warmup: int) -> Arrays:
        state = self._state_at(draw)
        self.advance(state, rng, Sweeps(0, warmup, warmup))
        return state

    def visit(self, state: Arrays, draw: Vector, count: int, rng: Generator) -> Iterator[None]:
        """Put the population at this draw, let people settle, and pause after each of `count` more sweeps."""
        self._place(state, draw)
        for number in range(count):
            self._run(state, rng, np.zeros(1 if number else 2 * _SETTLING_SWEEPS), False, False)
            yield

    def by_person(self, blocks: Blocks) -> Matrix:
        """Person x row."""
        return blocks[self.lanes // WIDTH, :, self.lanes % WIDTH].astype(np.float64)

    def _run(
        self, state: Arrays, rng: Generator, gains: Vector, moves_population: bool, records: bool
    ) -> None:
        point, tuning, window = _part(Point, state), _part(Tuning, state), _part(Window, state)
        fixed = (self.panel, self.layers, self.prior)
        run_sweeps(rng, *fixed, state["draw"], point, tuning, window, gains, moves_population, records)

    def _state_at(self, draw: Vector) -> Arrays:
        """Everybody at the population's centre, with cautious proposals."""
        like, size, tasks = self.panel.covariates, self.size, self.problem.tasks
        rows = {"normals": size, "heights": 1, "slopes": 3 * len(self.problem.population.names)}
        rows |= {"roots": size * size, "steps": 1, "followers": self.followed * size}
        state: Arrays = {name: zero_blocks(len(like), count, like) for name, count in rows.items()}
        lengths = np.diff(self.panel.spans)[:, :, None]
        state["roots"][:, :: size + 1] = 1.0 / np.sqrt(1.0 + 0.2 * lengths)
        state["steps"][:] = hb_tuning.PERSON_STEP
        state["population_root"] = np.eye(draw.size) / np.sqrt(len(tasks))
        state["population_step"] = np.array([hb_tuning.POPULATION_STEP])
        self._place(state, draw)
        return state | self._empty_window(len(like))

    def _place(self, state: Arrays, draw: Vector) -> None:
        state["draw"], scratch = draw.copy(), new_scratch(self.panel.structure, self.panel.covariates)
        evaluate(self.panel, state["draw"], _part(Point, state), scratch.utilities, scratch.gradient)

    def _empty_window(self, blocks: int) -> Arrays:
        size, elements = self.size, self.problem.population.size
        rows = (size, size * size, self.followed, self.followed * size)
        sums = [zero_blocks(blocks, count, self.panel.covariates) for count in rows]
        sums += [np.zeros((elements, elements)), np.zeros((elements + 1, elements + 1))]
        return dict(zip(Window._fields, sums, strict=True))

    def _retune(self, state: Arrays, is_last: bool) -> None:
        window = _part(Window, state)
        covariances = hb_tuning.retune_people(state, window)
        if not self.is_conditional:
            floor = np.concatenate([self.prior.precisions, np.zeros(len(self.prior.rows))]) + 0.01
            hb_tuning.retune_population(state, window, covariances, self.panel.people, floor)
        state |= self._empty_window(0 if is_last else len(self.panel.spans))
