"""The GHK recursion (Geweke, Hajivassiliou and Keane), as a change of variables and as a likelihood.

A task's gaps d_j = U_j - U_chosen are normal with mean v and covariance L L', and all negative. Write
d = v + L e. Given the earlier ones, e_j must lie below b_j = -(v_j + sum_{i<j} L_ji e_i) / L_jj, so

    e_j = Phi^-1(Phi(z_j) Phi(b_j))

maps free GHK normals z onto exactly the gaps that agree with the choice. The GHK normals have density
phi(z) prod_j Phi(b_j), and the product, the task's weight, averages to the choice probability.
"""

import numpy as np

from hicks.models.multinomial_probit.model.task_blocks import LANES, TaskBlocks
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import loop_exp, loop_log, scaled_tail, tail_quantile

# The bound of a rival that is not on offer: beyond it lies 2e-33.
_UNBOUNDED = 12.0

# Each rival's scratch is one flat row, so that the compiler can see that its parts do not overlap.
_BOUND, _LOG_MASS, _BEYOND, _ERROR, _UNIFORM, _WIDTH = range(0, 6 * LANES, LANES)


@fast_kernel
def mean_gaps(blocks: TaskBlocks, block: int, terms: Vector, deviations: Matrix, means: Matrix) -> None:
    """Fill rival x lane `means`. `deviations` are each person's random coefficients less their means."""
    x, people = blocks.design[block], blocks.person[block]
    for j in range(x.shape[0]):
        for t in range(LANES):
            means[j, t] = 0.0
        for p in range(x.shape[1]):
            term = terms[p]
            for t in range(LANES):
                means[j, t] += term * x[j, p, t]
    own, x = np.empty(LANES), blocks.varying[block]
    for k in range(x.shape[1]):
        for t in range(LANES):
            own[t] = deviations[people[t], k]
        for j in range(x.shape[0]):
            for t in range(LANES):
                means[j, t] += own[t] * x[j, k, t]


@fast_kernel
def _bound(work: Matrix, j: int, factor: Matrix, means: Matrix, offered: Matrix) -> None:
    """Work out rival j's upper bound b_j, with log Phi(b_j) and 1 - Phi(b_j)."""
    row, slope = work[j], -1.0 / factor[j, j]
    for t in range(LANES):
        row[_BOUND + t] = slope * means[j, t]
    for i in range(j):
        loading, earlier = slope * factor[j, i], work[i]
        for t in range(LANES):
            row[_BOUND + t] += loading * earlier[_ERROR + t]
    for t in range(LANES):
        b = row[_BOUND + t] if offered[j, t] > 0.0 else _UNBOUNDED
        exponent = -0.5 * b * b
        bell, ratio = loop_exp(exponent), scaled_tail(abs(b))
        tail = bell * ratio
        mass = ratio if b < 0.0 else 1.0 - tail
        row[_BOUND + t] = b
        row[_LOG_MASS + t] = loop_log(mass) + (exponent if b < 0.0 else 0.0)
        row[_BEYOND + t] = 1.0 - tail if b < 0.0 else tail


@fast_kernel
def _truncate(row: Vector, ghk_normals: Vector) -> None:
    """Map the score z_j to the truncated error e_j. Short loops let the processor overlap their steps."""
    for t in range(LANES):
        z = ghk_normals[t]
        tail = loop_exp(-0.5 * z * z) * scaled_tail(abs(z))
        u = tail if z < 0.0 else 1.0 - tail
        row[_UNIFORM + t] = u
        row[_BEYOND + t] = (1.0 - tail if z < 0.0 else tail) + u * row[_BEYOND + t]
    for t in range(LANES):
        beyond = row[_BEYOND + t]
        log_tail = loop_log(beyond if beyond < 0.5 else row[_UNIFORM + t])
        row[_ERROR + t] = log_tail + (0.0 if beyond < 0.5 else row[_LOG_MASS + t])
    for t in range(LANES):
        distance = tail_quantile(row[_ERROR + t])
        row[_ERROR + t] = distance if row[_BEYOND + t] < 0.5 else -distance


@fast_kernel
def log_weights(
    blocks: TaskBlocks, terms: Vector, deviations: Matrix, factors: Tensor, ghk_normals: Tensor
) -> Matrix:
    """The log of each task's weight, by block and lane. Over standard normals it is unbiased for the
    choice's probability."""
    count, rivals, _ = ghk_normals.shape
    result, means, work = np.zeros((count, LANES)), np.empty((rivals, LANES)), np.empty((rivals, _WIDTH))
    for block in range(count):
        mean_gaps(blocks, block, terms, deviations, means)
        for j in range(rivals):
            _bound(work, j, factors[blocks.group[block]], means, blocks.offered[block])
            if j < rivals - 1:
                _truncate(work[j], ghk_normals[block, j])
            for t in range(LANES):
                result[block, t] += work[j, _LOG_MASS + t]
    return result


@fast_kernel
def through_mean_gaps(
    blocks: TaskBlocks, block: int, by_means: Matrix, by_terms: Vector, by_deviations: Matrix
) -> None:
    """The transpose of `mean_gaps`."""
    x, people = blocks.design[block], blocks.person[block]
    for p in range(x.shape[1]):
        total = 0.0
        for j in range(x.shape[0]):
            for t in range(LANES):
                total += by_means[j, t] * x[j, p, t]
        by_terms[p] += total
    own, x = np.empty(LANES), blocks.varying[block]
    for k in range(x.shape[1]):
        own[:] = 0.0
        for j in range(x.shape[0]):
            for t in range(LANES):
                own[t] += by_means[j, t] * x[j, k, t]
        for t in range(LANES):
            by_deviations[people[t], k] += own[t]


@fast_kernel
def errors_from_ghk_normals(
    blocks: TaskBlocks, means: Tensor, factors: Tensor, ghk_normals: Tensor
) -> Tensor:
    """The errors L e of the gaps that these scores stand for, as block x rival x lane."""
    count, rivals, _ = ghk_normals.shape
    errors, work = np.zeros(ghk_normals.shape), np.empty((rivals, _WIDTH))
    for block in range(count):
        factor = factors[blocks.group[block]]
        for j in range(rivals):
            _bound(work, j, factor, means[block], blocks.offered[block])
            _truncate(work[j], ghk_normals[block, j])
            for i in range(j + 1):
                loading = factor[j, i]
                for t in range(LANES):
                    errors[block, j, t] += loading * work[i, _ERROR + t]
    return errors


@fast_kernel
def ghk_normals_from_errors(blocks: TaskBlocks, means: Tensor, factors: Tensor, errors: Tensor) -> Tensor:
    """The inverse of `errors_from_ghk_normals`."""
    count, rivals, _ = errors.shape
    ghk_normals, work = np.empty(errors.shape), np.empty((rivals, _WIDTH))
    for block in range(count):
        factor = factors[blocks.group[block]]
        for j in range(rivals):
            _bound(work, j, factor, means[block], blocks.offered[block])
            row, scale = work[j], 1.0 / factor[j, j]
            for t in range(LANES):
                row[_ERROR + t] = scale * errors[block, j, t]
            for i in range(j):
                loading, earlier = scale * factor[j, i], work[i]
                for t in range(LANES):
                    row[_ERROR + t] -= loading * earlier[_ERROR + t]
            for t in range(LANES):
                e = row[_ERROR + t]
                ratio = scaled_tail(abs(e))
                log_below = loop_log(ratio if e < 0.0 else 1.0 - ratio * loop_exp(-0.5 * e * e))
                log_u = log_below - (0.5 * e * e if e < 0.0 else 0.0) - row[_LOG_MASS + t]
                above = max(1.0 - loop_exp(log_u), 1e-15)
                distance = tail_quantile(loop_log(above) if above < 0.5 else log_u)
                ghk_normals[block, j, t] = distance if above < 0.5 else -distance
    return ghk_normals
