"""The choice models' nested logit, applied to counts. A lane is a person, and home is the last slot."""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.model.nests import (
    BY_LOG_LAMBDA,
    INCLUSIVE,
    LOG_PROBABILITY,
    SCRATCH,
    SLOPE,
    WEIGHT,
    Links,
    link_probabilities,
    link_slopes,
)
from hicks.numerics.arrays import Indices, Mask, Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lane_math import exp, larger, log
from hicks.numerics.simd.lanes import WIDTH, Blocks, Lanes, filled, load, store, zero_blocks

OUT_OF_REACH = -1e6
"""The utility of a site that is not available."""


class Choosers(NamedTuple):
    """All that decides the choices of one class."""

    attributes: Tensor
    available: Mask
    alpha: Vector
    price: Vector
    """Each person's price coefficient."""
    beta: Vector
    home: Vector
    """Each person's utility of staying at home."""
    lambdas: Vector
    links: Links


class Slopes(NamedTuple):
    """Derivatives of each person's log probability, with a row for each person."""

    by_site: Matrix
    columns: Indices
    """The column of `by_site` for each site, or -1."""
    by_attribute: Matrix
    by_home: Vector
    by_log_lambda: Matrix
    """A column for each nest."""

    @classmethod
    def empty(cls, choosers: Choosers, by_site: Matrix, columns: Indices) -> "Slopes":
        people = len(choosers.home)
        by_attribute, by_nest = (np.zeros((people, len(x))) for x in (choosers.attributes, choosers.lambdas))
        return cls(by_site, columns, by_attribute, np.zeros(people), by_nest)


@kernel
def predict(
    choosers: Choosers, start: int, stop: int, chances: Matrix, access: Vector, going: Vector
) -> None:
    """Fill in each site's probability, the value of access, and the log probability of any trip."""
    links, sites = choosers.links, choosers.alpha.size
    values, work = _scratch(sites)
    for first in range(start, stop, WIDTH):
        surplus = _probabilities(choosers, first, values, work)
        store(values, (0, 0), surplus)
        store(values, (0, 1), _log_going(choosers, work) - surplus)
        for link in range(sites + 1):
            store(work, (WEIGHT, links.slot[link]), exp(load(work, (LOG_PROBABILITY, link))))
        for lane in range(min(WIDTH, stop - first)):
            i = first + lane
            access[i], going[i] = values[0, 0, lane], values[0, 1, lane]
            for j in range(sites):
                chances[i, j] = work[WEIGHT, j, lane] if work[WEIGHT, j, lane] > 1e-250 else 0.0


@kernel
def score(
    choosers: Choosers,
    trips: Matrix,
    stays: Vector,
    of_any_trip: bool,
    start: int,
    stop: int,
    logs: Vector,
    slopes: Slopes,
) -> None:
    """Fill in the log probability of each person's season, or else that `of_any_trip` on one occasion, with
    its derivatives."""
    links, sites = choosers.links, choosers.alpha.size
    values, work = _scratch(sites)
    by_site = np.empty(sites)
    for first in range(start, stop, WIDTH):
        surplus = _probabilities(choosers, first, values, work)
        count, total = filled(surplus, 0.0), filled(surplus, 0.0)
        if of_any_trip:
            # Its derivatives are those of one trip, shared among the sites as trips are.
            count, total = count + 1.0, _log_going(choosers, work) - surplus
            for link in range(sites):
                store(work, (WEIGHT, link), exp(load(work, (LOG_PROBABILITY, link)) - total))
            store(work, (WEIGHT, sites), 0.0)
        else:
            _place_counts(trips, stays, first, values)
            for link in range(sites + 1):
                weight = load(values, (0, links.slot[link]))
                store(work, (WEIGHT, link), weight)
                count, total = count + weight, total + weight * load(work, (LOG_PROBABILITY, link))
        link_slopes(links, 0, choosers.lambdas, count, work)
        for link in range(sites + 1):
            store(values, (0, links.slot[link]), load(work, (SLOPE, link)))
        store(work, (WEIGHT, 0), total)
        for lane in range(min(WIDTH, stop - first)):
            i = first + lane
            logs[i], slopes.by_home[i] = work[WEIGHT, 0, lane], values[0, sites, lane]
            for run in range(links.nest.size):
                slopes.by_log_lambda[i, links.nest[run]] = work[BY_LOG_LAMBDA, run, lane]
            for j in range(sites):
                by_site[j] = values[0, j, lane]
                if slopes.columns[j] >= 0:
                    slopes.by_site[i, slopes.columns[j]] = by_site[j]
            _chain_rule(by_site, choosers.attributes, i, slopes.by_attribute)


@kernel
def _scratch(sites: int) -> tuple[Blocks, Blocks]:
    like = np.zeros((0, 0, WIDTH))
    return zero_blocks(1, sites + 1, like), zero_blocks(SCRATCH, sites + 1, like)


@kernel
def _probabilities(choosers: Choosers, first: int, values: Blocks, work: Blocks) -> Lanes:
    """Fill `work` for the people from `first` on, and give S. The last person pads the lanes."""
    attributes, (people, sites) = choosers.attributes, choosers.available.shape
    means = np.empty(sites + 1)
    for lane in range(WIDTH):
        i = min(first + lane, people - 1)
        for j in range(sites):
            means[j] = choosers.alpha[j] + choosers.price[i] * attributes[0, i, j] - choosers.home[i]
        for k in range(choosers.beta.size):
            for j in range(sites):
                means[j] += choosers.beta[k] * attributes[1 + k, i, j]
        for j in range(sites):
            is_out = not choosers.available[i, j] or means[j] < OUT_OF_REACH
            values[0, j, lane] = OUT_OF_REACH if is_out else means[j]
    store(values, (0, sites), 0.0)
    means[:] = 0.0  # No site is in two nests, so every log allocation is zero.
    return link_probabilities(choosers.links, 0, choosers.lambdas, means, values, work)


@kernel
def _log_going(choosers: Choosers, work: Blocks) -> Lanes:
    """ln sum_m exp(lambda_m I_m) over the nests of sites, which stays exact however unlikely a trip is."""
    nest, lambdas = choosers.links.nest, choosers.lambdas
    mass = filled(load(work, (INCLUSIVE, 0)), 0.0)
    top = mass - math.inf
    for run in range(nest.size - 1):
        top = larger(top, lambdas[nest[run]] * load(work, (INCLUSIVE, run)))
    for run in range(nest.size - 1):
        mass += exp(lambdas[nest[run]] * load(work, (INCLUSIVE, run)) - top)
    return top + log(mass)


@kernel
def _place_counts(trips: Matrix, stays: Vector, first: int, values: Blocks) -> None:
    people, sites = trips.shape
    for lane in range(WIDTH):
        i = min(first + lane, people - 1)
        for j in range(sites):
            values[0, j, lane] = trips[i, j]
        values[0, sites, lane] = stays[i]


@fast_kernel
def _chain_rule(by_site: Vector, attributes: Tensor, i: int, by_attribute: Matrix) -> None:
    for k in range(len(attributes)):
        total = 0.0
        for j in range(by_site.size):
            total += by_site[j] * attributes[k, i, j]
        by_attribute[i, k] = total
