"""Nests of alternatives: their parameters, and the cross-nested logit's probabilities in lanes.

A link l joins alternative j to nest m with an allocation a_l, and each alternative's allocations sum to 1
(Wen and Koppelman 2001). With one link an alternative, this is the nested logit.

    u_l = (v_j + ln a_l) / lambda_m,     I_m = ln sum_{l in m} exp(u_l),     S = ln sum_m exp(lambda_m I_m)
    q_l = exp(u_l - I_m),     Q_m = exp(lambda_m I_m - S),     P_j = sum_{l of j} Q_m q_l

S is the expected maximum utility. A lane may be a node of one person, or a person.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import Blocks, Lanes, filled, load, store
from schemas.findings import Finding, caution, serious

# The blocks of a task's scratch. The first five have a row for each link, and the others one for each nest.
SCALED, WITHIN, LOG_PROBABILITY, WEIGHT, SLOPE, INCLUSIVE, NEST_SHARE, BY_LOG_LAMBDA, SCRATCH = range(9)
_FIRST_LAMBDA = 0.7


class Memberships(NamedTuple):
    """Every pair of an alternative and a nest that holds it, by alternative. The last nest holds those that
    are in no other, and its lambda is 1."""

    starts: Indices
    """Alternative j has memberships `starts[j]` to `starts[j + 1] - 1`."""
    nest: Indices
    allocation: Indices
    """The element that holds the log odds of each against the alternative's first, or -1."""
    log_lambda: Indices
    """The element that holds each nest's, or -1."""


class Links(NamedTuple):
    """The links of some tasks, in runs of one nest each."""

    first_runs: Indices
    """Of each task."""
    first_links: Indices
    """Of each run."""
    nest: Indices
    """Of each run."""
    slot: Indices
    """The place within its task of each link's alternative."""
    membership: Indices
    widest: int
    """The most links in a task."""


@dataclass(frozen=True)
class Nests:
    """A model's nests. Their elements of a draw are the log lambdas, and then the allocations' log odds."""

    memberships: Memberships
    lambda_names: list[str]
    allocation_names: dict[int, str]
    """By membership, for alternatives that have several."""

    @classmethod
    def of(cls, nests: Mapping[str, Iterable[int]], alternatives: Sequence[str], is_shared: bool) -> "Nests":
        """From each nest's alternatives by number. A nest of one has no lambda to estimate."""
        names, members = list(nests), [set(each) for each in nests.values()]
        free = [m for m, each in enumerate(members) if len(each) > 1]
        log_lambda = np.full(len(names) + 1, -1)
        log_lambda[free] = 0 if is_shared else np.arange(len(free))
        lambda_names = ["shared"][: len(free)] if is_shared else [names[m] for m in free]
        homes: list[list[int]] = [[] for _ in range(len(alternatives) + 1)]  # The last is for a new one.
        for m, each in enumerate(members):
            for j in each:
                homes[j].append(m)
        pairs = [(j, m) for j, own in enumerate(homes) for m in own or [len(names)]]
        alternative, nest = np.array(pairs, dtype=np.int64).T.copy()
        is_later = np.diff(alternative, prepend=-1) == 0
        allocation = np.where(is_later, len(lambda_names) + np.cumsum(is_later) - 1, -1)
        starts = np.searchsorted(alternative, np.arange(len(homes) + 1))
        shown = {i: f"{alternatives[j]},{names[m]}" for i, (j, m) in enumerate(pairs) if len(homes[j]) > 1}
        return cls(Memberships(starts, nest, allocation, log_lambda), lambda_names, shown)

    @property
    def start(self) -> Vector:
        odds = np.zeros(np.count_nonzero(self.memberships.allocation >= 0))
        return np.append(np.full(len(self.lambda_names), math.log(_FIRST_LAMBDA)), odds)

    @property
    def names(self) -> list[str]:
        lambdas = [f"lambda[{name}]" for name in self.lambda_names]
        return lambdas + [f"allocation[{name}]" for name in self.allocation_names.values()]

    def values(self, elements: Matrix) -> Matrix:
        """The reported parameters, from draw x element."""
        starts, _, allocation, _ = self.memberships
        with np.errstate(all="ignore"):
            lambdas = np.exp(elements[:, : len(self.lambda_names)])
            if not self.allocation_names:
                return lambdas
            odds = np.where(allocation >= 0, elements[:, allocation], 0.0)
            totals = np.repeat(np.logaddexp.reduceat(odds, starts[:-1], axis=1), np.diff(starts), axis=1)
            return np.hstack([lambdas, np.exp(odds - totals)[:, list(self.allocation_names)]])

    def links(self, starts: Indices, alternative: Indices) -> Links:
        """The links of tasks whose rows begin at `starts`. An `alternative` of -1 is in no nest."""
        firsts = self.memberships.starts
        alternative = np.where(alternative < 0, len(firsts) - 2, alternative)
        counts = np.diff(firsts)[alternative]
        row = np.repeat(np.arange(len(alternative)), counts)
        membership = firsts[alternative[row]] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        task = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[row]
        order = np.lexsort((self.memberships.nest[membership], task))
        row, membership, nest = row[order], membership[order], self.memberships.nest[membership[order]]
        runs = np.flatnonzero((np.diff(task, prepend=-1) != 0) | (np.diff(nest, prepend=-1) != 0))
        first_runs = np.searchsorted(task[runs], np.arange(len(starts)))
        slots, widest = row - starts[task], int(np.bincount(task).max())
        return Links(first_runs, np.append(runs, len(row)), nest[runs], slots, membership, widest)

    def findings(self, elements: Vector, variances: Vector) -> list[Finding]:
        """A finding for each lambda above 1, which is serious if it is clearly so."""
        findings = []
        for name, log_lambda, variance in zip(self.lambda_names, elements, variances, strict=False):
            is_clear = log_lambda > 2.0 * math.sqrt(variance)
            text = (
                f"`lambda[{name}]` is {math.exp(min(log_lambda, 99.0)):.4g}"
                f"{'' if is_clear else ', though within two standard errors of 1'}. Above 1 it is "
                "inconsistent with utility maximisation (McFadden 1978), so welfare has no sound meaning. "
                "Remove that nest, or group the alternatives otherwise."
            )
            if log_lambda > 0:
                findings.append((serious if is_clear else caution)("lambda_above_one", text))
        return findings


@kernel
def unpacked(memberships: Memberships, elements: Vector) -> tuple[Vector, Vector]:
    """Each nest's lambda, and the log of each membership's allocation."""
    starts, nest, allocation, log_lambda = memberships
    lambdas, logs = np.ones(log_lambda.size), np.zeros(nest.size)
    for m in range(lambdas.size):
        if log_lambda[m] >= 0:
            lambdas[m] = math.exp(elements[log_lambda[m]])
    for j in range(starts.size - 1 if nest.size >= starts.size else 0):
        mass = 1.0
        for i in range(starts[j] + 1, starts[j + 1]):
            logs[i] = elements[allocation[i]]
            mass += math.exp(logs[i])
        for i in range(starts[j], starts[j + 1]):
            logs[i] -= math.log(mass)
    return lambdas, logs


@kernel
def link_probabilities(
    links: Links, task: int, lambdas: Vector, log_allocations: Vector, values: Blocks, work: Blocks
) -> Lanes:
    """Fill `work` with each link's log probability and its parts, and give S. `values` holds v by slot."""
    first, last = links.first_runs[task], links.first_runs[task + 1]
    base, zero = links.first_links[first], filled(load(values, (0, 0)), 0.0)
    top = zero - math.inf
    for run in range(first, last):
        begin, end, scale = links.first_links[run], links.first_links[run + 1], lambdas[links.nest[run]]
        peak, mass = zero - math.inf, zero
        for i in range(begin, end):
            u = (load(values, (0, links.slot[i])) + log_allocations[links.membership[i]]) * (1.0 / scale)
            store(work, (SCALED, i - base), u)
            peak = larger(peak, u)
        for i in range(begin - base, end - base):
            weight = exp(load(work, (SCALED, i)) - peak)
            store(work, (WITHIN, i), weight)
            mass += weight
        reciprocal, inclusive = 1.0 / mass, peak + log(mass)
        for i in range(begin - base, end - base):
            store(work, (WITHIN, i), load(work, (WITHIN, i)) * reciprocal)
        store(work, (INCLUSIVE, run - first), inclusive)
        top = larger(top, scale * inclusive)
    mass = zero
    for run in range(first, last):
        weight = exp(lambdas[links.nest[run]] * load(work, (INCLUSIVE, run - first)) - top)
        store(work, (NEST_SHARE, run - first), weight)
        mass += weight
    surplus = top + log(mass)
    for run in range(first, last):
        store(work, (NEST_SHARE, run - first), load(work, (NEST_SHARE, run - first)) / mass)
        shift = (lambdas[links.nest[run]] - 1.0) * load(work, (INCLUSIVE, run - first)) - surplus
        for i in range(links.first_links[run] - base, links.first_links[run + 1] - base):
            store(work, (LOG_PROBABILITY, i), load(work, (SCALED, i)) + shift)
    return surplus


@kernel
def link_slopes(links: Links, task: int, lambdas: Vector, count: Lanes, work: Blocks) -> None:
    """Differentiate the sum of the links' log probabilities, each times its WEIGHT. Those add up to `count`.

    Each link's SLOPE is the derivative in its v + ln a, and BY_LOG_LAMBDA is each run's in ln lambda.
    """
    first = links.first_runs[task]
    base = links.first_links[first]
    for run in range(first, links.first_runs[task + 1]):
        begin, end = links.first_links[run] - base, links.first_links[run + 1] - base
        scale, taken = lambdas[links.nest[run]], filled(count, 0.0)
        for i in range(begin, end):
            taken += load(work, (WEIGHT, i))
        excess = scale * (taken - count * load(work, (NEST_SHARE, run - first)))
        by_log_lambda = excess * load(work, (INCLUSIVE, run - first))
        for i in range(begin, end):
            by_scaled = load(work, (WEIGHT, i)) + (excess - taken) * load(work, (WITHIN, i))
            store(work, (SLOPE, i), by_scaled * (1.0 / scale))
            by_log_lambda -= by_scaled * load(work, (SCALED, i))
        store(work, (BY_LOG_LAMBDA, run - first), by_log_lambda)
