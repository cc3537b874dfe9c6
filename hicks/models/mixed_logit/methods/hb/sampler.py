"""Hierarchical Bayes: each person's tastes, the conjugate conditionals, and a move of both together."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.chains import Sweeps
from hicks.models.mixed_logit.methods.hb import warm_up
from hicks.models.mixed_logit.methods.hb.conditionals import Conditionals, draw_conditionals
from hicks.models.mixed_logit.methods.hb.interweaving import (
    Prior,
    log_posterior,
    move_together,
    rescale_small_spreads,
)
from hicks.models.mixed_logit.methods.hb.people import move_people
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Tuning, evaluate, new_scratch
from hicks.models.mixed_logit.methods.hb.warm_up import Window, record_people, record_population
from hicks.models.mixed_logit.model import people_in_lanes
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.methods.starting import starting_draw
from hicks.models.shared.choice.model.coefficients import Structure, score_normals
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import WIDTH, Blocks, keep_compact, zero_blocks

Part = TypeVar("Part", Latents, Tuning, Window)

_SETTLING_SWEEPS = 8
_CONDITIONAL_WARMUP = 60


@kernel
def run_sweeps(
    rng: Generator,
    panel: Panel,
    conditionals: Conditionals,
    prior: Prior,
    draw: Vector,
    latents: Latents,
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
        if latents.normals.shape[1]:
            move_people(rng, panel, draw, latents, tuning, scratch, gain)
        if moves_population:
            draw_conditionals(rng, panel, conditionals, draw, latents.normals, scratch.deviations)
            move_together(rng, panel, prior, draw, latents, tuning, scratch, gain)
            if prior.spread.correlated:
                rescale_small_spreads(rng, panel, prior, draw, latents, tuning, scratch)
        if records:
            window.gradient_products[-1, -1] += 1.0
            if moves_population:
                log_posterior(panel, prior, draw, latents, tuning.shear, scratch, gradient)
                record_population(window, scratch, gradient)
            else:
                score_normals(panel.structure, draw, latents.normals, latents.slopes, scratch.normal_scores)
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
        self.conditionals = Conditionals.of(problem)
        self.prior = Prior(prior.means, prior.precisions, prior.spread, *population.entries)
        self.size = len(population.random)
        sheared = warm_up.sheared_elements(population.terms, self.size, population.size)
        self.sheared = 0 if is_conditional else sheared

    def start(self, rng: Generator) -> Arrays:
        return self._state_at(starting_draw(self.problem, rng, 0.5))

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        first, end = sweeps.first, sweeps.first + sweeps.length
        if first >= sweeps.warmup:
            self._run(state, rng, np.zeros(sweeps.length), not self.is_conditional, False)
            return
        ends = warm_up.window_ends(sweeps.warmup)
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
        latents, tuning, window = _part(Latents, state), _part(Tuning, state), _part(Window, state)
        fixed = (self.panel, self.conditionals, self.prior)
        run_sweeps(rng, *fixed, state["draw"], latents, tuning, window, gains, moves_population, records)

    def _state_at(self, draw: Vector) -> Arrays:
        """Everybody at the population's centre, with cautious proposals."""
        like, size, tasks = self.panel.covariates, self.size, self.problem.tasks
        rows = {"normals": size, "log_likelihoods": 1, "slopes": 3 * len(self.problem.population.names)}
        rows |= {"roots": size * size, "steps": 1, "shear": self.sheared * size}
        state: Arrays = {name: zero_blocks(len(like), count, like) for name, count in rows.items()}
        lengths = np.diff(self.panel.spans)[:, :, None]
        state["roots"][:, :: size + 1] = 1.0 / np.sqrt(1.0 + 0.2 * lengths)
        state["steps"][:] = warm_up.PERSON_STEP
        state["population_root"] = np.eye(draw.size) / np.sqrt(len(tasks))
        state["population_step"] = np.array([warm_up.POPULATION_STEP])
        self._place(state, draw)
        return state | self._empty_window(len(like))

    def _place(self, state: Arrays, draw: Vector) -> None:
        state["draw"], scratch = draw.copy(), new_scratch(self.panel.structure, self.panel.covariates)
        evaluate(self.panel, state["draw"], _part(Latents, state), scratch.utilities, scratch.gradient)

    def _empty_window(self, blocks: int) -> Arrays:
        size, elements = self.size, self.problem.population.size
        rows = (size, size * size, self.sheared, self.sheared * size)
        sums = [zero_blocks(blocks, count, self.panel.covariates) for count in rows]
        sums += [np.zeros((elements, elements)), np.zeros((elements + 1, elements + 1))]
        return dict(zip(Window._fields, sums, strict=True))

    def _retune(self, state: Arrays, is_last: bool) -> None:
        window = _part(Window, state)
        covariances = warm_up.retune_people(state, window)
        if not self.is_conditional:
            floor = np.concatenate([self.prior.precisions, np.zeros(len(self.prior.rows))]) + 0.01
            warm_up.retune_population(state, window, covariances, self.panel.people, floor)
        state |= self._empty_window(0 if is_last else len(self.panel.spans))
