"""Tastes that are the same within each of a few latent classes, as a mixing (Greene and Hensher 2003).

Person n is in class c with probability exp(w_n' g_c) / sum_d exp(w_n' g_d), where g is zero for the first.
A draw holds the first class's terms, then each other class's own, and then g, class by class.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from hicks.models.shared.choice.data.plain_logit import PlainLogit
from hicks.models.shared.choice.model.parameters import parameter_names, parameter_values
from hicks.models.shared.choice.model.population import Population
from hicks.models.shared.choice.model.protocols import Segment
from hicks.numerics.arrays import Indices, Mask, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel_method
from hicks.numerics.simd.lanes import WIDTH, Blocks, store, zero_blocks
from schemas.findings import Finding, serious

STARTS = 32
_FEWEST_MEMBERS = 5.0
_CELLS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Classes:
    """Where each class's parameters stand in a draw."""

    count: int
    is_shared: Mask
    """Whether each term is the same in all classes."""
    covariates: Indices
    """The columns of a person's covariates that shift the odds, the column of ones first."""

    @cached_property
    def terms(self) -> Indices:
        """The element that holds each term, as class x term."""
        own = np.count_nonzero(~self.is_shared)
        result = np.tile(np.arange(len(self.is_shared)), (self.count, 1))
        result[1:, ~self.is_shared] = len(self.is_shared) + np.arange((self.count - 1) * own).reshape(
            self.count - 1, own
        )
        return result

    @cached_property
    def odds(self) -> Indices:
        """The element that holds each g, as later class x covariate."""
        cells = np.arange((self.count - 1) * len(self.covariates))
        return np.asarray(self.terms.max(initial=-1) + 1 + cells.reshape(self.count - 1, -1))

    @property
    def size(self) -> int:
        return int(self.odds.max()) + 1

    @property
    def labels(self) -> list[str]:
        return [f"class={c + 1}" for c in range(self.count)]

    def log_odds(self, draws: Tensor) -> Tensor:
        """Every class's g as class x covariate, at one draw or at each of several."""
        return np.insert(draws[..., self.odds], 0, 0.0, axis=-2)

    def probabilities(self, draws: Tensor, covariates: Matrix) -> Tensor:
        """Each person's probability of each class, at one draw or at each of several."""
        return np.asarray(softmax(covariates[:, self.covariates] @ self.log_odds(draws).mT, axis=-1))

    def shares(self, draws: Matrix, covariates: Matrix, weights: Vector) -> Matrix:
        """Each class's share of the weighted people, as draw x class."""
        _, firsts, kinds = np.unique(
            covariates[:, self.covariates], axis=0, return_index=True, return_inverse=True
        )
        weights = np.bincount(kinds, weights) / weights.sum()
        parts = np.array_split(draws, 1 + len(draws) * len(firsts) * self.count // _CELLS_AT_ONCE)
        return np.vstack([weights @ self.probabilities(part, covariates[firsts]) for part in parts])

    def scattered(self, terms: Vector, rng: Generator) -> Matrix:
        """Class x term values to start from. In most classes but the first, one term is several times as
        large: people who mind one thing above all make a high peak that plain scatter seldom finds."""
        shape = self.terms.shape
        result = terms * rng.lognormal(0.0, 0.3, (self.count, 1)) + (0.1 + 0.15 * abs(terms)) * rng.normal(
            size=shape
        )
        for c in np.flatnonzero(rng.random(self.count - 1) < 0.8) + 1:
            k = rng.choice(np.flatnonzero(~self.is_shared))
            result[c, k] = terms[k] * rng.lognormal(2.0, 0.4)
        return np.where(self.is_shared, terms, result)

    def reordered(self, draws: Matrix, order: Indices) -> Matrix:
        """The same draws with class `order[c]` as class c."""
        result, log_odds = draws.copy(), self.log_odds(draws)[:, order]
        result[:, self.terms] = draws[:, self.terms[order]]
        result[:, self.odds] = log_odds[:, 1:] - log_odds[:, :1]
        return result

    def membership_names(self, covariate_names: list[str]) -> list[str]:
        shifting = ["intercept", *(covariate_names[z] for z in self.covariates[1:])]
        odds = [f"membership[{name},{label}]" for label in self.labels[1:] for name in shifting]
        return [f"class_share[{c + 1}]" for c in range(self.count)] + (odds if len(shifting) > 1 else [])

    def membership_values(
        self, draws: Matrix, covariates: Matrix, weights: Vector, origin: Vector, scales: Vector
    ) -> Matrix:
        """The shares, and with covariates g in the user's units. `origin` is where the user's are all
        zero."""
        shares = self.shares(draws, covariates, weights)
        if len(self.covariates) == 1:
            return shares
        odds = draws[:, self.odds] / scales[self.covariates]
        odds[..., 0] = draws[:, self.odds] @ origin[self.covariates]
        return np.hstack([shares, odds.reshape(len(draws), -1)])

    def findings(self, estimate: Vector, covariance: Matrix, members: Vector) -> list[Finding]:
        """A finding if the data hold fewer classes, given how many `members` each has at the estimate."""
        own, faults = self.terms[:, ~self.is_shared], []
        if members.min() < _FEWEST_MEMBERS:
            faults.append(f"the smallest has {members.min():.1f} people")
        gaps = np.abs(estimate[own][:, None] - estimate[own]).max(axis=2) + np.eye(self.count)
        if gaps.min() < 1e-2:
            faults.append("two of them have the same coefficients")
        elif np.isnan(covariance.diagonal()[: self.size]).any():
            faults.append("a class's coefficients run off to infinity, or could be anything")
        text = f"The data do not hold {self.count} classes: {', and '.join(faults)}. Use fewer `classes`."
        return [serious("too_many_classes", text)] if faults else []


@dataclass(frozen=True)
class ClassMixing:
    """Classes of a `Population` with fixed coefficients, among people with these covariates."""

    classes: Classes
    population: Population
    covariates: Matrix
    weights: Vector
    plain: PlainLogit

    @cached_property
    def _is_own(self) -> Mask:
        """Which of one class's reported parameters differ between classes."""
        at = parameter_values(self.population, np.zeros((1, self.population.terms)))
        nudged = np.eye(self.population.terms)[~self.classes.is_shared]
        return np.asarray((parameter_values(self.population, nudged) != at[0]).any(axis=0))

    @property
    def names(self) -> list[str]:
        plain = np.array(parameter_names(self.population), dtype=object)
        own = [f"{name[:-1]},{label}]" for label in self.classes.labels for name in plain[self._is_own]]
        return [*own, *plain[~self._is_own], *self.classes.membership_names(self.population.covariate_names)]

    @property
    def is_exact(self) -> bool:
        return True

    def values(self, draws: Matrix) -> Matrix:
        """The reported parameters at each draw, in the order of `names`."""
        population = self.population
        assert population.covariate_origin is not None
        by_class = [parameter_values(population, draws[:, terms]) for terms in self.classes.terms]
        units = population.covariate_origin, population.covariate_scales
        membership = self.classes.membership_values(draws, self.covariates, self.weights, *units)
        return np.hstack(
            [*(each[:, self._is_own] for each in by_class), by_class[0][:, ~self._is_own], membership]
        )

    def start(self, rng: Generator, scatter: float) -> Vector:
        """Classes scattered around the plain logit. Even the first start is, since equal ones stay equal."""
        draw, classes = np.zeros(self.classes.size), self.classes
        draw[classes.terms] = classes.scattered(self.plain.terms, rng)
        return draw

    def quadrature(self, nodes: int, rng: Generator) -> "ClassQuadrature":
        classes, population = self.classes, self.population
        structure = population.term_coefficient, population.term_covariate, population.held
        return ClassQuadrature(
            classes.count, self.covariates, classes.terms, classes.odds, classes.covariates, *structure
        )

    def utilities(self, draw: Vector) -> Tensor:
        """Marginal utilities, as person x class x coefficient."""
        return np.asarray(
            (self.covariates @ self.population.loadings(draw[self.classes.terms])).swapaxes(0, 1)
        )

    def segments(self, draw: Vector, rng: Generator) -> list[Segment]:
        shares, utilities = self.classes.probabilities(draw, self.covariates), self.utilities(draw)
        return [
            Segment(shares[:, c], utilities[:, c, None], name) for c, name in enumerate(self.classes.labels)
        ]

    def sample(self, draw: Vector, rng: Generator) -> Matrix:
        bounds = self.classes.probabilities(draw, self.covariates).cumsum(axis=1)[:, :-1]
        drawn = (rng.random((len(bounds), 1)) > bounds).sum(axis=1)
        return np.asarray(self.utilities(draw)[np.arange(len(drawn)), drawn])

    def has_finite_mean(self, draw: Vector) -> bool:
        return self.population.price is not None

    def has_wrong_sign(self, draw: Vector) -> bool:
        price = self.population.price
        return price is not None and bool(self.utilities(draw)[..., price].max() > 0)


class _Workspace(NamedTuple):
    covariates: Vector
    probabilities: Vector
    utilities: Blocks


class ClassQuadrature(NamedTuple):
    """One block, whose lanes are the classes."""

    nodes: int
    covariates: Matrix
    terms: Indices
    odds: Indices
    shifting: Indices
    owner: Indices
    """The coefficient of each term."""
    factor: Indices
    """The covariate of each term."""
    held: Vector

    @kernel_method
    def workspace(self, blocks: int) -> _Workspace:
        utilities = zero_blocks(1, self.held.size, np.zeros((0, 0, WIDTH)))
        return _Workspace(np.zeros(self.covariates.shape[1]), np.zeros(self.nodes), utilities)

    @kernel_method
    def place(self, draw: Vector, person: int, first: int, work: _Workspace, log_weights: Blocks) -> Blocks:
        covariates, probabilities, utilities = work
        for z in range(covariates.size):
            covariates[z] = self.covariates[person, z]
        for k in range(self.held.size):
            store(utilities, (0, k), self.held[k])
        store(log_weights, (0, 0), 0.0)
        top, mass = 0.0, 0.0
        for c in range(self.nodes):
            for p in range(self.owner.size):
                utilities[0, self.owner[p], c] += draw[self.terms[c, p]] * covariates[self.factor[p]]
            for z in range(self.shifting.size if c else 0):
                log_weights[0, 0, c] += draw[self.odds[c - 1, z]] * covariates[self.shifting[z]]
            top = max(top, log_weights[0, 0, c])
        for c in range(self.nodes):
            mass += math.exp(log_weights[0, 0, c] - top)
        for c in range(self.nodes):
            probabilities[c] = math.exp(log_weights[0, 0, c] - top) / mass
            log_weights[0, 0, c] -= top + math.log(mass / self.nodes)
        return utilities

    @kernel_method
    def differentiate(self, draw: Vector, work: _Workspace, gradient: Blocks, scores: Blocks) -> None:
        covariates, probabilities, _ = work
        for p in range(self.odds[0, 0]):
            store(scores, (0, p), 0.0)
        for c in range(self.nodes):
            for p in range(self.owner.size):
                scores[0, self.terms[c, p], c] = gradient[0, self.owner[p], c] * covariates[self.factor[p]]
            for z in range(self.shifting.size if c else 0):
                value = covariates[self.shifting[z]]
                store(scores, (0, self.odds[c - 1, z]), -probabilities[c] * value)
                scores[0, self.odds[c - 1, z], c] += value
