"""Hierarchical Bayes: each person's tastes, the conjugate conditionals, and moves of both together."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, metric, step_size
from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.work import renamed
from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.mixed_logit.methods.hb import warm_up
from hicks.models.mixed_logit.methods.hb.conditionals import Conditionals
from hicks.models.mixed_logit.methods.hb.density import Prior
from hicks.models.mixed_logit.methods.hb.following import Following, locations_of
from hicks.models.mixed_logit.methods.hb.likelihood import evaluate_all
from hicks.models.mixed_logit.methods.hb.loadings import LoadingTuning
from hicks.models.mixed_logit.methods.hb.people import free_people
from hicks.models.mixed_logit.methods.hb.scaling import Scaling
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Tuning, new_scratch
from hicks.models.mixed_logit.methods.hb.sweep import Schedule, run_sweeps
from hicks.models.mixed_logit.methods.hb.warm_up import Window
from hicks.models.shared.choice.model.coefficients import Structure
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.simd.lanes import WIDTH, Blocks, zero_blocks
from schemas.findings import Finding

Part = TypeVar("Part", Latents, LoadingTuning, Tuning, Window)

_SETTLING_SWEEPS = 8
_CONDITIONAL_WARMUP = 60
_BATCH_BYTES = 500_000
"""Half of a core's second-level cache, on most processors."""
_FEWEST_IN_BATCH = 4
_BYTES_AT_ONCE, _MOST_DRAWS_AT_ONCE = 16_000_000, 25
"""One call sweeps over at most this much of the choices, which takes about ten milliseconds."""
_NO_DRAWS = np.zeros((0, 0))
_NO_BLOCKS = np.zeros((0, 0, WIDTH), dtype=np.float32)
_NO_TOTALS = Latents(_NO_BLOCKS, _NO_BLOCKS, _NO_BLOCKS)
_NO_LOADINGS = LoadingTuning._make(np.zeros((0, 0)) for _ in LoadingTuning._fields)


def _part(kind: type[Part], state: Arrays) -> Part:
    return kind._make(state[name] for name in kind._fields)


def _empty_tallies() -> Arrays:
    return {"tally": divergences.empty_tally(), "population_tally": divergences.empty_tally()}


class HierarchicalBayes(Sampler):
    """The sampler of the method `hb`. With `is_conditional` the population stays where it is put, and only
    people's tastes move."""

    def __init__(self, problem: LogitProblem, is_conditional: bool = False) -> None:
        population, prior = problem.population, problem.prior
        logit, spans, self.lanes = problem.in_lanes
        covariates = zero_blocks(len(spans), problem.covariates.shape[1], logit.gaps)
        covariates[self.lanes // WIDTH, :, self.lanes % WIDTH] = problem.covariates
        self.problem, self.is_conditional = problem, is_conditional
        self.conditionals = Conditionals.of(problem)
        self.prior = Prior(prior.means, prior.precisions, prior.spread, *population.entries)
        self.size = len(population.random)
        self.schedule = Schedule(cycles=1, sheared=0) if is_conditional else Schedule.of(population)
        proposals = self.size * (self.size + self.schedule.sheared) * covariates[0, 0].nbytes
        block_bytes = 1 + logit.gaps.nbytes // len(spans) + proposals
        batch = min(max(_BATCH_BYTES // block_bytes, _FEWEST_IN_BATCH), len(spans))
        self.panel = Panel(Structure.of(population), logit, spans, covariates, len(problem.people), batch)
        self.scaling, self.locations = Scaling.of(self.panel.structure), locations_of(self.panel.structure)

    def start(self, rng: Generator) -> Arrays:
        return self._state_at(self.problem.mixing.start(rng, 0.5))

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        first, end = sweeps.first, sweeps.first + sweeps.length
        if first >= sweeps.warmup:
            self._run(state, rng, sweeps.length, moves_population=not self.is_conditional)
            return
        edges, settled = metric.window_edges(sweeps.warmup), min(_SETTLING_SWEEPS, sweeps.warmup)
        if first < max(edges, default=1):
            self._equip(state)
        stops = sorted({first, end, *(stop for stop in (settled, *edges) if first < stop < end)})
        for begin, stop in pairwise(stops):
            moves_population = begin >= settled and not self.is_conditional
            records = bool(edges) and max(settled, edges[0]) <= begin < edges[-1]
            self._run(state, rng, stop - begin, True, moves_population, records)
            if stop in edges[1:]:
                self._retune(state, is_last=stop == edges[-1])

    def several_draws(self, state: Arrays, rng: Generator, most: int, thin: int) -> list[Vector]:
        count = min(most, _MOST_DRAWS_AT_ONCE, _BYTES_AT_ONCE // (1 + thin * self.panel.logit.gaps.nbytes))
        kept = np.empty((count, state["draw"].size))
        if count:
            self._run(state, rng, count * thin, moves_population=not self.is_conditional, kept=kept)
        return list(kept)

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def findings(self, states: list[Arrays]) -> list[Finding]:
        findings = divergences.findings(states, "population_tally")
        return findings + divergences.findings(states, "tally", "moves of one person's tastes")

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        if version > 1:
            return state
        names = {"heights": "log_likelihoods", "pulls": "normal_scores", "pull_products": "normal_products"}
        state = renamed(state, followers="shear", **names)
        state |= {name: step_size.starting_from(state[name]) for name in ("steps", "population_step")}
        # Format 1 ended its last window sooner, so a chain that is still warming up may need one again.
        blocks, sheared = state["scores"].shape[:2]
        window = {} if blocks else self._empty_window(len(self.panel.spans), sheared)
        return state | window | _empty_tallies()

    def condition(self, draws: Matrix, count: int, rng: Generator) -> Iterator[Tensor]:
        """Sample each person's tastes given their choices. It yields person x `count` x coefficient for
        each draw."""
        state = self.warmed(draws.mean(axis=0), rng, _CONDITIONAL_WARMUP)
        for draw in draws:
            self._settle(state, draw, rng, 2 * _SETTLING_SWEEPS - 1)
            normals = []
            for _ in range(count):
                self._run(state, rng, 1)
                normals.append(self.by_person(state["normals"]))
            yield self.problem.population.tastes(draw, self.problem.covariates, np.stack(normals, axis=1))

    def warmed(self, draw: Vector, rng: Generator, warmup: int) -> Arrays:
        state = self._state_at(draw)
        self.advance(state, rng, Sweeps(0, warmup, warmup))
        return state

    def summed(self, state: Arrays, draw: Vector, count: int, rng: Generator, settling: int) -> Latents:
        """People's normals and slopes at this draw, summed over `count` sweeps after they have settled."""
        self._settle(state, draw, rng, settling)
        totals = Latents(np.zeros_like(state["normals"]), _NO_BLOCKS, np.zeros_like(state["slopes"]))
        self._run(state, rng, count, totals=totals)
        return totals

    def by_person(self, blocks: Blocks) -> Matrix:
        """Rearrange blocks of lanes as person x row."""
        return blocks[self.lanes // WIDTH, :, self.lanes % WIDTH].astype(np.float64)

    def _settle(self, state: Arrays, draw: Vector, rng: Generator, sweeps: int) -> None:
        self._place(state, draw)
        free_people(rng, self.panel, state["draw"], _part(Latents, state))
        self._run(state, rng, sweeps)

    def _run(
        self,
        state: Arrays,
        rng: Generator,
        count: int,
        adapting: bool = False,
        moves_population: bool = False,
        records: bool = False,
        totals: Latents = _NO_TOTALS,
        kept: Matrix = _NO_DRAWS,
    ) -> None:
        loadings = _part(LoadingTuning, state) if "loading_step" in state else _NO_LOADINGS
        locations = self.locations if "centres" in state else self.locations[:0]
        following = Following(state["shear"], state.get("centres", _NO_BLOCKS), locations)
        fixed = self.panel, self.conditionals, self.prior, self.scaling, self.schedule
        moving = state["draw"], _part(Latents, state), _part(Tuning, state), following, loadings
        sums = _part(Window, state), state.get("normal_sums", _NO_BLOCKS), totals
        run_sweeps(rng, *fixed, *moving, *sums, kept, count, adapting, moves_population, records)

    def _state_at(self, draw: Vector) -> Arrays:
        """A chain's state with everybody at the population's centre, and cautious proposals."""
        like, size, tasks = self.panel.covariates, self.size, self.problem.tasks
        rows = {"normals": size, "log_likelihoods": 1, "slopes": 3 * len(self.problem.population.names)}
        rows |= {"roots": size * size, "shear": self.schedule.sheared * size}
        state: Arrays = {name: zero_blocks(len(like), count, like) for name, count in rows.items()}
        lengths = np.diff(self.panel.spans)[:, :, None]
        state["roots"][:, :: size + 1] = 1.0 / np.sqrt(1.0 + 0.2 * lengths)
        state["steps"] = step_size.starting_from(np.full(len(like) * WIDTH, warm_up.PERSON_STEP))
        state["population_root"] = np.eye(draw.size) / np.sqrt(len(tasks))
        state["population_step"] = step_size.starting_from(warm_up.POPULATION_STEP)
        state |= _empty_tallies()
        self._place(state, draw)
        return state | self._empty_window(len(like), self.schedule.sheared)

    def _place(self, state: Arrays, draw: Vector) -> None:
        state["draw"] = draw.copy()
        evaluate_all(self.panel, state["draw"], _part(Latents, state), new_scratch(self.panel))

    def _empty_window(self, blocks: int, sheared: int) -> Arrays:
        size, elements = self.size, self.problem.population.size
        rows = (size, size * size, sheared, sheared * size)
        sums = [zero_blocks(blocks, count, self.panel.covariates) for count in rows]
        sums += [np.zeros((elements, elements)), np.zeros((elements + 1, elements + 1))]
        return dict(zip(Window._fields, sums, strict=True))

    def _equip(self, state: Arrays) -> None:
        """Give a chain the parts of its state that only some models need, if it has none.

        A stored chain that lacks them when its last window has closed runs on without them.
        """
        if self.schedule.stretches and "centres" not in state:
            state["centres"] = state["normals"].copy()
            state["normal_sums"] = state["normals"] * np.float32(state["gradient_products"][-1, -1])
        if self.schedule.moves_loadings and "loading_step" not in state:
            terms, spread = self.problem.population.terms, len(self.problem.tasks) ** -0.5
            state["term_metric"], state["column_metric"] = spread * np.eye(terms), spread * np.eye(self.size)
            state["loading_step"] = step_size.starting_from(warm_up.POPULATION_STEP)
            state["loading_products"] = np.zeros((terms + self.size, terms + self.size))

    def _retune(self, state: Arrays, is_last: bool) -> None:
        window = _part(Window, state)
        sheared, count = window.scores.shape[1], window.gradient_products[-1, -1]
        if self.size:
            warm_up.retune_people(state, window, self.panel.people)
        if sheared:
            warm_up.retune_population(state, window, self.prior, self.panel.people)
        if "centres" in state:
            state["centres"][:], state["normal_sums"][:] = state["normal_sums"] / count, 0.0
        if "loading_step" in state:
            warm_up.retune_loadings(state, count, self.prior, self.problem.population.root(state["draw"]))
        state |= self._empty_window(0 if is_last else len(self.panel.spans), sheared)
