"""A sweep of `hb`: which moves it makes, and in what order."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.mixed_logit.methods.hb.conditionals import (
    Conditionals,
    conjugate_rows,
    known_shares,
    relax_population,
)
from hicks.models.mixed_logit.methods.hb.density import Prior
from hicks.models.mixed_logit.methods.hb.following import Following
from hicks.models.mixed_logit.methods.hb.interweaving import move_together, rescale_small_spreads
from hicks.models.mixed_logit.methods.hb.loadings import LoadingTuning, move_loadings
from hicks.models.mixed_logit.methods.hb.people import fill_steps, move_people
from hicks.models.mixed_logit.methods.hb.scaling import Scaling, move_sizes
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Tuning, new_latents, new_scratch
from hicks.models.mixed_logit.methods.hb.warm_up import Window, record, record_loadings
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.borrowing import borrowed, keep_alive
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import Blocks, add_to, keep_compact, load, zero_blocks

_FEW = 8
"""The most random coefficients at which people's normals follow every element of the draw."""

_COEFFICIENTS_PER_CYCLE, _PER_CYCLE_WITH_SHEAR = 20, 13
"""The dearer the population's moves, the more cycles go between them."""


class Schedule(NamedTuple):
    """The moves that suit a population.

    With many correlated coefficients a shear for every entry of L would cost more than the likelihood, so L
    has a move of its own. The shear then remains only for terms that have no conjugate conditional.
    """

    cycles: int
    """Moves of people and conditionals, for each Hamiltonian move of the population."""
    sheared: int
    """The first elements of the draw, which `move_together` moves. Each costs a number per person and random
    coefficient."""
    stretches: bool = False
    """It pays only where utility is about linear in independent normals."""
    moves_sizes: bool = False
    moves_loadings: bool = False

    @classmethod
    def of(cls, population: Population) -> "Schedule":
        random = len(population.random)
        if random <= _FEW:
            is_linear = not population.in_money and Kind.LOGNORMAL not in population.kinds
            return cls(1, population.size, stretches=is_linear and not population.correlated)
        if not population.correlated:
            return cls(1, population.size, moves_sizes=True)
        is_conjugate = np.isin(population.term_coefficient, population.random[conjugate_rows(population)])
        sheared = 0 if is_conjugate.all() else population.terms + random
        cycles = max(round(random / (_PER_CYCLE_WITH_SHEAR if sheared else _COEFFICIENTS_PER_CYCLE)), 1)
        return cls(cycles, sheared, moves_sizes=True, moves_loadings=True)


@kernel
def run_sweeps(
    rng: Generator,
    panel: Panel,
    conditionals: Conditionals,
    prior: Prior,
    scaling: Scaling,
    schedule: Schedule,
    draw: Vector,
    latents: Latents,
    tuning: Tuning,
    following: Following,
    loadings: LoadingTuning,
    window: Window,
    normal_sums: Blocks,
    totals: Latents,
    kept: Matrix,
    count: int,
    adapting: bool,
    moves_population: bool,
    records: bool,
) -> None:
    """Run `count` sweeps. With `records`, add their gradients to the window from which proposals are
    learnt. The `totals`, unless they are empty, gain the normals and slopes after each sweep. The rows
    of `kept`, if it has any, take the draw at even intervals.

    The state's own shapes say which Hamiltonian moves of the population it has proposals for.
    """
    keep_compact()
    room = new_scratch(panel), new_latents(panel.structure, panel.covariates)
    scratch, trial = borrowed(room)
    panel, conditionals, prior, scaling = borrowed((panel, conditionals, prior, scaling))
    latents, tuning, following, loadings = borrowed((latents, tuning, following, loadings))
    steps, leaps = zero_blocks(len(panel.spans), 1, panel.covariates), 0
    has_shear, has_loadings = window.scores.shape[1] > 0, loadings.column_metric.size > 0
    known = known_shares(panel, tuning.roots) if moves_population else draw[:0]
    for sweep in range(count):
        for _ in range(schedule.cycles if moves_population else 1):
            if latents.normals.shape[1]:
                if adapting or not leaps:
                    leaps = fill_steps(tuning, panel.people, adapting, steps)
                move_people(rng, panel, draw, latents, tuning, steps, leaps, trial, scratch, adapting)
            if moves_population and conditionals.rows.size:
                relax_population(rng, panel, conditionals, known, draw, latents.normals)
            if moves_population and schedule.moves_sizes:
                move_sizes(rng, panel, prior, scaling, draw, latents, trial, scratch)
            if records:
                record(panel, prior, draw, latents, following, window, normal_sums, scratch)
            if records and has_loadings:
                record_loadings(panel, latents, loadings.loading_products)
        if moves_population and has_loadings:
            tally = tuning.population_tally
            move_loadings(rng, panel, prior, draw, latents, loadings, tally, trial, scratch, adapting)
        if moves_population and has_shear:
            move_together(rng, panel, prior, draw, latents, tuning, following, trial, scratch, adapting)
        if moves_population and prior.spread.correlated:
            rescale_small_spreads(rng, panel, prior, draw, latents, trial, scratch)
        _add(latents.normals, totals.normals)
        _add(latents.slopes, totals.slopes)
        for p in range(draw.size if len(kept) else 0):
            kept[sweep * len(kept) // count, p] = draw[p]
    keep_alive(room)


@kernel
def _add(values: Blocks, sums: Blocks) -> None:
    for b in range(sums.shape[0]):
        for r in range(sums.shape[1]):
            add_to(sums, (b, r), load(values, (b, r)))
