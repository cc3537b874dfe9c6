"""Matrix-vector products over people, in single precision. They are most of a sweep's arithmetic.

People are the last axis so that these loops vectorise, and four rows go at once to save passes over them.
"""

import numpy as np

from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel


@fast_kernel
def add_combination(rows: Singles, weights: Vector, total: Singles) -> None:
    """Add `weights @ rows` to `total`."""
    grouped = len(rows) // 4 * 4
    for k in range(0, grouped, 4):
        a, b = np.float32(weights[k]), np.float32(weights[k + 1])
        c, d = np.float32(weights[k + 2]), np.float32(weights[k + 3])
        first, second, third, fourth = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(total.size):
            total[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for k in range(grouped, len(rows)):
        a, first = np.float32(weights[k]), rows[k]
        for i in range(total.size):
            total[i] += a * first[i]


@fast_kernel
def two_combinations(rows: Singles, weights: Matrix) -> Singles:
    """`weights @ rows` for two rows of weights, in one pass over `rows`."""
    totals, padded = np.zeros((2, rows.shape[1]), np.float32), np.zeros((2, len(rows) + 3), np.float32)
    for k in range(len(rows)):
        padded[0, k], padded[1, k] = weights[0, k], weights[1, k]
    one, two, last = totals[0], totals[1], len(rows) - 1
    for k in range(0, len(rows), 4):
        a, b, c, d = padded[0, k], padded[0, k + 1], padded[0, k + 2], padded[0, k + 3]
        e, f, g, h = padded[1, k], padded[1, k + 1], padded[1, k + 2], padded[1, k + 3]
        first, second = rows[k], rows[min(k + 1, last)]
        third, fourth = rows[min(k + 2, last)], rows[min(k + 3, last)]
        for i in range(one.size):
            w, x, y, z = first[i], second[i], third[i], fourth[i]
            one[i] += a * w + b * x + c * y + d * z
            two[i] += e * w + f * x + g * y + h * z
    return totals


@fast_kernel
def project(rows: Singles, vector: Singles, products: Vector) -> None:
    """Write rows @ vector to the first elements of `products`."""
    last = len(rows) - 1
    for k in range(0, last, 4):
        k2, k3 = min(k + 2, last), min(k + 3, last)
        first, second, third, fourth = rows[k], rows[k + 1], rows[k2], rows[k3]
        a = b = c = d = np.float32(0.0)
        for i in range(vector.size):
            a += first[i] * vector[i]
            b += second[i] * vector[i]
            c += third[i] * vector[i]
            d += fourth[i] * vector[i]
        products[k], products[k + 1], products[k2], products[k3] = a, b, c, d
    if last % 4 == 0:
        a, first = np.float32(0.0), rows[last]
        for i in range(vector.size):
            a += first[i] * vector[i]
        products[last] = a


@fast_kernel
def scaled(vector: Vector, factor: float) -> Vector:
    """Multiply a vector by a factor. An array expression would be compiled again wherever it stood."""
    result = np.empty(vector.size)
    for a in range(vector.size):
        result[a] = factor * vector[a]
    return result
