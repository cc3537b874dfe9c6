"""Choices under nested or scaled errors, at given tastes."""

import math

import numpy as np
from numpy.random import Generator

from hicks.models.mixed_logit.model.errors import NestedTasks, gather_slopes, scale_of, scaled_utilities
from hicks.models.shared.choice.model import nests as nested
from hicks.models.shared.choice.model.nests import link_probabilities, link_slopes, unpacked
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, filled, load, store, total, zero_blocks


@kernel
def predict(tasks: NestedTasks, person: Indices, draw: Vector, utilities: Blocks, surplus: Blocks) -> Vector:
    """Each row's probability, averaged over tastes. Expected maximum utilities are added to `surplus`."""
    links, blocks = tasks.links, len(utilities) // (person[-1] + 1)
    lambdas, log_allocations = unpacked(tasks.memberships, draw[tasks.first :])
    work, result = zero_blocks(nested.SCRATCH + 1, links.widest, utilities), np.zeros(len(tasks.attributes))
    values = work[nested.SCRATCH :]
    for t in range(person.size):
        scale, base = scale_of(tasks, draw, t), links.first_links[links.first_runs[t]]
        for b in range(person[t] * blocks, (person[t] + 1) * blocks):
            scaled_utilities(tasks, t, scale, utilities, b, values)
            add_to(
                surplus, (b, 0), link_probabilities(links, t, lambdas, log_allocations, values, work) / scale
            )
            for run in range(links.first_runs[t], links.first_runs[t + 1]):
                share = load(work, (nested.NEST_SHARE, run - links.first_runs[t])) / (blocks * WIDTH)
                for i in range(links.first_links[run], links.first_links[run + 1]):
                    result[tasks.starts[t] + links.slot[i]] += total(
                        share * load(work, (nested.WITHIN, i - base))
                    )
    return result


@kernel
def respond(
    tasks: NestedTasks,
    person: Indices,
    alternative: Indices,
    draw: Vector,
    weights: Vector,
    utilities: Blocks,
    columns: Indices,
    slopes: Tensor,
) -> None:
    """Add up x_j dP_i / dx_j for each attribute, averaged over tastes and summed over tasks."""
    links, blocks = tasks.links, len(utilities) // (person[-1] + 1)
    lambdas, log_allocations = unpacked(tasks.memberships, draw[tasks.first :])
    work = zero_blocks(nested.SCRATCH + 2, links.widest, utilities)
    values, by_value = work[nested.SCRATCH :], work[nested.SCRATCH + 1 :]
    for t in range(person.size):
        first, count, scale = tasks.starts[t], tasks.starts[t + 1] - tasks.starts[t], scale_of(tasks, draw, t)
        begin, end = links.first_links[links.first_runs[t]], links.first_links[links.first_runs[t + 1]]
        for b in range(person[t] * blocks, (person[t] + 1) * blocks):
            scaled_utilities(tasks, t, scale, utilities, b, values)
            zero = filled(link_probabilities(links, t, lambdas, log_allocations, values, work), 0.0)
            for i in range(count):
                probability = zero
                for link in range(end - begin):
                    is_own = links.slot[begin + link] == i
                    part = exp(load(work, (nested.LOG_PROBABILITY, link))) if is_own else zero
                    store(work, (nested.WEIGHT, link), part)
                    probability += part
                link_slopes(links, t, lambdas, probability, work)
                gather_slopes(links, t, count, work, by_value)
                for v in range(columns.size):
                    for j in range(count):
                        size = weights[t] * scale * tasks.attributes[first + j, columns[v]] / (blocks * WIDTH)
                        push = total(load(utilities, (b, columns[v])) * load(by_value, (0, j)))
                        slopes[v, alternative[first + i], alternative[first + j]] += size * push


@kernel
def _tilted_stable(rng: Generator, index: float, size: float) -> float:
    """The log of W, where E exp(-x W) = exp(-size ((1 + x)^index - 1)).

    It is a sum of stable variables (Kanter 1975), each kept with probability exp(-itself).
    """
    pieces, result = int(size) + 1, -math.inf
    for _ in range(pieces):
        while True:
            angle = math.pi * (1.0 - rng.random())
            rest = math.log(math.sin((1.0 - index) * angle) / rng.standard_exponential()) * (1.0 - index)
            piece = (
                math.log(math.sin(index * angle)) + (rest + math.log(size / pieces / math.sin(angle))) / index
            )
            if piece < math.log(rng.standard_exponential()):
                break
        result = np.logaddexp(result, piece)
    return result


@kernel
def errors_given_choices(
    rng: Generator, tasks: NestedTasks, draw: Vector, values: Matrix, chosen: Indices, is_offered: Vector
) -> Matrix:
    """Draw each row's error at each node, given that the chosen row beat all that `is_offered`.

    A link's utility is v + ln a + lambda (ln S + g), with S stable and shared by the nest and g Gumbel
    (Tawn 1990). The best is Gumbel about the log-sum whichever wins. Given it, each S is tilted toward zero,
    and the winner's also weighted by itself, which adds a gamma variable. A lambda above 1 has no such
    errors, and is taken as 1.
    """
    links, result = tasks.links, np.full(values.shape, -np.inf)
    lambdas, log_allocations = unpacked(tasks.memberships, draw[tasks.first :])
    lambdas = np.minimum(lambdas, 1.0)
    work = zero_blocks(nested.SCRATCH + 1, links.widest, np.zeros((0, 0, WIDTH)))
    scaled = work[nested.SCRATCH :]
    for t in range(chosen.size):
        first, scale, runs = tasks.starts[t], scale_of(tasks, draw, t), links.first_runs[t]
        base, end = links.first_links[runs], links.first_links[links.first_runs[t + 1]]
        for node in range(values.shape[1]):
            lane = node % WIDTH
            if lane == 0:
                for row in range(first, tasks.starts[t + 1]):
                    for k in range(WIDTH):
                        value = scale * values[row, min(node + k, values.shape[1] - 1)]
                        scaled[0, row - first, k] = value if is_offered[row] else value - 1e3
                store(
                    work,
                    (nested.SLOPE, 0),
                    link_probabilities(links, t, lambdas, log_allocations, scaled, work),
                )
            best, winner, top = work[nested.SLOPE, 0, lane] + _gumbel(rng), -1, -math.inf
            for i in range(base, end):
                if first + links.slot[i] == chosen[t]:
                    key = work[nested.LOG_PROBABILITY, i - base, lane] + _gumbel(rng)
                    winner, top = (i, key) if key > top else (winner, top)
            for run in range(runs, links.first_runs[t + 1]):
                index, begin, stop = (
                    lambdas[links.nest[run]],
                    links.first_links[run],
                    links.first_links[run + 1],
                )
                log_rate = work[nested.INCLUSIVE, run - runs, lane] - best / index
                log_shared = 0.0
                if index < 1.0:
                    log_rate = max(log_rate, -500.0 / index)
                    log_shared = _tilted_stable(rng, index, math.exp(index * log_rate))
                    if begin <= winner < stop:
                        log_shared = np.logaddexp(log_shared, math.log(rng.standard_gamma(1.0 - index)))
                    log_shared -= log_rate
                for i in range(begin, stop):
                    row = first + links.slot[i]
                    own = scale * values[row, node] + log_allocations[links.membership[i]]
                    utility = own + index * (log_shared + _gumbel(rng))
                    if is_offered[row]:
                        utility = (
                            best if i == winner else -index * np.logaddexp(-utility / index, -best / index)
                        )
                    result[row, node] = max(result[row, node], utility / scale - values[row, node])
    return result


@kernel
def _gumbel(rng: Generator) -> float:
    return -math.log(rng.standard_exponential())
