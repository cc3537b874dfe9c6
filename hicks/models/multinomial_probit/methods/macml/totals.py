"""The sum of a task's approximate probabilities, by which each of them is divided.

With twenty alternatives Mendell-Elston's add up to about 1.02. A likelihood can gain by raising that sum, and
it does so along the directions of the covariance that the choices say least about, by many standard errors in
a large sample. Probabilities that add up to 1 leave nothing to gain.

A sum costs an orthant for each alternative. It differs little between tasks, so each run of about as many
tasks as there are alternatives shares the sum of one of them, which doubles the cost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from hicks.models.multinomial_probit.methods.macml.slots import (
    APART,
    CELLS_PER_BLOCK,
    Slopes,
    Slots,
    ordered,
    pooled,
)
from hicks.models.multinomial_probit.model.choice_orthants import ANY, choice_terms
from hicks.models.shared.probit_density import Ordering
from hicks.numerics.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Totals:
    slots: Slots
    tasks: Indices
    """Those whose sums are computed."""
    uses: sparse.csr_array
    """Person x one of those: how many of the person's tasks share its sum."""
    ordering: Ordering
    """Of each of those tasks with each alternative on offer as the chosen one."""
    starts: Indices
    """Where each task's rows of `ordering` begin."""

    @classmethod
    def near(cls, slots: Slots, position: Vector, rng: Generator) -> "Totals":
        """Draw a task from each run, and order its rivals as a choice's are at this position."""
        person = slots.problem.tasks.person
        run = round(slots.offered.sum() / len(person))
        firsts = np.arange(0, len(person), run)
        tasks = rng.integers(firsts, np.minimum(firsts + run, len(person)))
        uses = sparse.csr_array((np.ones(len(person)), (person, np.arange(len(person)) // run)))
        owner, chosen = np.nonzero(slots.offered[tasks])
        means, loadings = slots.moments(position, tasks)
        limits, _ = slots.strengths(position, means[owner], loadings[owner], chosen)
        ordering = ordered(limits, slots.offered[tasks[owner]], chosen)
        return cls(slots, tasks, uses, ordering, np.searchsorted(owner, np.arange(len(tasks) + 1)))

    @property
    def per_block(self) -> int:
        return 1 + CELLS_PER_BLOCK // self.slots.width**2

    def slopes(self, position: Vector, factor: Matrix, first: int, last: int, pooling: Vector) -> Slopes:
        """The logs of sums `first` to `last - 1`."""
        tasks, starts = self.tasks[first:last], self.starts[first : last + 1]
        means, loadings = (np.repeat(x, np.diff(starts), axis=0) for x in self.slots.moments(position, tasks))
        ordering, starts = (
            Ordering._make(part[starts[0] : starts[-1]] for part in self.ordering),
            starts - starts[0],
        )
        sums, by_mean, by_loading, by_error = choice_terms(
            means, loadings, factor @ factor.T, ordering, starts, ANY, APART
        )
        by_tastes = self.slots.by_tastes(
            tasks, *(np.add.reduceat(x, starts[:-1]) for x in (by_mean, by_loading))
        )
        by_error = pooled(by_error / sums[:, None, None], pooling)
        return Slopes(np.log(sums), by_tastes / sums[:, None], by_error)
