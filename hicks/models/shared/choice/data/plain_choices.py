"""The plain logit's likelihood and its derivatives, a block of tasks at a time to save memory.

A term multiplies one attribute, or one alternative's dummy, by one covariate. With z_r the terms' values in
row r, p_r its probability and m = sum_r p_r z_r, a task's score is z_chosen - m, and minus its Hessian is
sum_r p_r z_r z_r' - m m' (Train 2009, section 3.7). A row has one dummy, so constants cost no more for being
many, except in m m'.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.plain import less_one_row, probabilities_of
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lanes import keep_compact
from hicks.numerics.weighted import weighted_products

_CELLS_AT_ONCE = 2**16


class Evaluation(NamedTuple):
    logs: Vector
    """Each task's log-likelihood."""
    scores: Matrix
    """Task x term: its derivatives."""
    information: Matrix
    """Minus the Hessian of their weighted sum, if weights were given."""


class _Block(NamedTuple):
    """Some consecutive tasks, with their rows counted from zero."""

    starts: Indices
    chosen: Indices
    alternative: Indices
    covariates: Matrix
    """Task x covariate, turned over if the task's utilities are."""
    gaps: Matrix
    """Listed term x row: its value, less that in the chosen row."""


@dataclass(frozen=True)
class PlainChoices:
    """Choices under a plain logit, as a function of the population's terms."""

    tasks: Tasks
    chosen: Indices
    covariates: Matrix
    population: Population

    def evaluate(
        self, terms: Vector, weights: Vector | None = None, spare: Matrix | None = None
    ) -> Evaluation:
        """The likelihood at these terms. `weights` are those of the tasks, and ask for the information.

        `spare` scores, from an earlier evaluation, are written over.
        """
        size, listed, values = len(terms), self._listed, self.tasks.dummies.value
        logs, means = np.empty(len(self.tasks)), np.empty((len(self.tasks), size)) if spare is None else spare
        among_listed = np.zeros((len(listed), len(listed)))
        with_listed, among_dummies = np.zeros((size, len(listed))), np.zeros((size, size))
        constants = self._by_alternative(terms, self._held)
        for span, block, offsets in self._blocks():
            utilities = offsets + self._gaps_in_utility(block, terms, constants)
            probabilities = probabilities_of(utilities, block.starts, logs[span])
            means[span] = 0.0
            _place_listed(block, listed, probabilities, means[span])
            if self.tasks.constants.size:
                _place_dummies(block, self._term_of, values, probabilities, means[span])
            if weights is not None:
                probabilities *= np.repeat(weights[span], np.diff(block.starts))
                scaled = block.gaps * np.sqrt(probabilities)
                among_listed += scaled @ scaled.T
                if self.tasks.constants.size:
                    _add_products(block, self._term_of, values, probabilities, with_listed, among_dummies)
        information = among_dummies
        if weights is not None:
            information[:, listed] += with_listed
            information[listed] += with_listed.T
            information[np.ix_(listed, listed)] += among_listed
            information -= weighted_products(means, weights)
        return Evaluation(np.negative(logs, out=logs), self._chosen_less(means), information)

    def first(self, count: int) -> "PlainChoices":
        """The first tasks alone."""
        tasks, rows = self.tasks, slice(self.tasks.starts[count])
        few = replace(
            tasks,
            person=tasks.person[:count],
            task=tasks.task[rows],
            alternative=tasks.alternative[rows],
            listed=tasks.listed[rows],
            signs=None if tasks.signs is None else tasks.signs[:count],
        )
        return replace(self, tasks=few, chosen=self.chosen[:count])

    def gaps_along(self, direction: Vector) -> Iterator[Vector]:
        """By block, how far a move in this direction raises each row's utility over the chosen one's."""
        constants = self._by_alternative(direction, np.zeros(self.tasks.width))
        return (self._gaps_in_utility(block, direction, constants) for _, block, _ in self._blocks())

    def all_gaps(self) -> Matrix:
        """Row x term: its value less that in the chosen row, with the dummies written out."""
        tasks, population = self.tasks, self.population
        gaps = less_one_row(tasks.attributes, tasks.starts, self.chosen, False)[
            :, population.term_coefficient
        ]
        return gaps * self.covariates[:, population.term_covariate][tasks.person[tasks.task]]

    @cached_property
    def _listed(self) -> Indices:
        """The terms of the listed attributes."""
        return np.flatnonzero(self.population.term_coefficient < self.tasks.listed.shape[1])

    @cached_property
    def _held(self) -> Vector:
        return self.population.marginal_utilities(self.population.held)

    @cached_property
    def _term_of(self) -> Indices:
        """Alternative x covariate: the term that multiplies both, or -1."""
        population = self.population
        table = np.full((self.tasks.width + 1, self.covariates.shape[1]), -1)
        table[population.term_coefficient, population.term_covariate] = np.arange(population.terms)
        return table[self.tasks.dummies.coefficient]

    def _by_alternative(self, terms: Vector, held: Vector) -> Matrix:
        """Alternative x covariate: what the constants add to utility."""
        coefficient, value = self.tasks.dummies
        result = np.append(terms, 0.0)[self._term_of]
        result[:, 0] += np.append(held, 0.0)[coefficient]
        return np.asarray(result * value[:, None])

    def _blocks(self) -> Iterator[tuple[slice, _Block, Vector | float]]:
        """Each block, with its span of tasks and the gaps in utility from held, listed coefficients."""
        tasks, width = self.tasks, self.tasks.listed.shape[1]
        owner, covariate = (
            x[self._listed] for x in (self.population.term_coefficient, self.population.term_covariate)
        )
        held = np.flatnonzero(self._held[:width])
        step = max(_CELLS_AT_ONCE // max(len(owner), width, 4), 1024, len(tasks.alternatives))
        edges = np.searchsorted(tasks.starts, np.arange(0, len(tasks.task), step))
        for first, end in pairwise(np.unique(np.append(edges, len(tasks))).tolist()):
            span, rows = slice(first, end), slice(tasks.starts[first], tasks.starts[end])
            starts, chosen = tasks.starts[first : end + 1] - rows.start, self.chosen[span] - rows.start
            covariates = self.covariates[tasks.person[span]]
            gaps = _gaps(tasks.listed[rows], owner, starts, chosen)
            offsets = self._held[held] @ _gaps(tasks.listed[rows], held, starts, chosen) if held.size else 0.0
            if covariate.any():
                gaps *= np.repeat(covariates.T[covariate], np.diff(starts), axis=1)
            if tasks.signs is not None:
                covariates *= tasks.signs[span, None]
            yield span, _Block(starts, chosen, tasks.alternative[rows], covariates, gaps), offsets

    def _gaps_in_utility(self, block: _Block, terms: Vector, constants: Matrix) -> Vector:
        result = terms[self._listed] @ block.gaps
        if self.tasks.constants.size:
            _add_constants(block, constants, result)
        return np.asarray(result)

    def _chosen_less(self, means: Matrix) -> Matrix:
        """The scores, in place of the means. The listed terms are zero in the chosen row."""
        tasks, scores = self.tasks, np.negative(means, out=means)
        if tasks.constants.size:
            taken = tasks.alternative[self.chosen]
            task, covariate = np.nonzero(self._term_of[taken] >= 0)
            values = tasks.dummies.value[taken] * (1.0 if tasks.signs is None else tasks.signs)
            own = values[task] * self.covariates[tasks.person[task], covariate]
            scores[task, self._term_of[taken[task], covariate]] += own
        return scores


@fast_kernel
def _gaps(values: Matrix, columns: Indices, starts: Indices, chosen: Indices) -> Matrix:
    """These columns less their values in the chosen rows, as column x row."""
    result, origins = np.empty((columns.size, len(values))), np.empty(len(values), dtype=np.uint64)
    for t in range(chosen.size):
        for r in range(starts[t], starts[t + 1]):
            origins[r] = chosen[t]
    for place in range(columns.size):
        column, own = values[:, columns[place]], result[place]
        for r in range(origins.size):
            own[r] = column[r] - column[origins[r]]
    return result


@kernel
def _place_listed(block: _Block, terms: Indices, probabilities: Vector, means: Matrix) -> None:
    """Fill in each task's expected value of the listed terms."""
    keep_compact()
    starts, gaps, sums = block.starts.astype(np.uint64), block.gaps, np.zeros(terms.size)
    for t in range(len(means)):
        for r in range(starts[t], starts[t + 1]):
            probability = probabilities[r]
            for k in range(sums.size):
                sums[k] += probability * gaps[k, r]
        for k in range(sums.size):
            means[t, terms[k]], sums[k] = sums[k], 0.0


@fast_kernel
def _add_constants(block: _Block, constants: Matrix, gaps: Vector) -> None:
    """Add each row's constant, less that of the chosen row, to its gap in utility."""
    starts, alternative = block.starts, block.alternative
    for c in range(constants.shape[1]):
        for t in range(block.chosen.size):
            covariate, own = block.covariates[t, c], constants[alternative[block.chosen[t]], c]
            for r in range(starts[t], starts[t + 1]):
                gaps[r] += covariate * (constants[alternative[r], c] - own)


@fast_kernel
def _place_dummies(
    block: _Block, term_of: Indices, values: Vector, probabilities: Vector, means: Matrix
) -> None:
    """Fill in each task's expected value of the constants' terms."""
    for c in range(term_of.shape[1]):
        for t in range(block.chosen.size):
            for r in range(block.starts[t], block.starts[t + 1]):
                j = block.alternative[r]
                if term_of[j, c] >= 0:
                    means[t, term_of[j, c]] = probabilities[r] * values[j] * block.covariates[t, c]


@fast_kernel
def _add_products(
    block: _Block, term_of: Indices, values: Vector, masses: Vector, with_listed: Matrix, among: Matrix
) -> None:
    """Add up the products of the constants' terms with the listed ones, and among themselves."""
    alternative, covariates = block.alternative.astype(np.uint64), block.covariates
    sizes, sums = np.empty(masses.size), np.empty(len(values))
    for c in range(term_of.shape[1]):
        for t in range(block.chosen.size):
            for r in range(block.starts[t], block.starts[t + 1]):
                sizes[r] = masses[r] * covariates[t, c]
        for k in range(len(block.gaps)):
            sums[:] = 0.0
            for r in range(sizes.size):
                sums[alternative[r]] += sizes[r] * block.gaps[k, r]
            for j in range(len(values)):
                if term_of[j, c] >= 0:
                    with_listed[term_of[j, c], k] += values[j] * sums[j]
        for other in range(term_of.shape[1]):
            sums[:] = 0.0
            for t in range(block.chosen.size):
                for r in range(block.starts[t], block.starts[t + 1]):
                    sums[alternative[r]] += sizes[r] * covariates[t, other]
            for j in range(len(values)):
                if term_of[j, c] >= 0 and term_of[j, other] >= 0:
                    among[term_of[j, c], term_of[j, other]] += values[j] ** 2 * sums[j]
