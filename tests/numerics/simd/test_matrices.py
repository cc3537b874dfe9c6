import numpy as np
import pytest

from hicks.inference.work import stream
from hicks.numerics.simd import matrices
from hicks.numerics.simd.dense import inverse_and_log_volume
from hicks.numerics.simd.lanes import WIDTH

SIZES = [1, 3, 4, 9]


def normals(seed, *shape):
    return stream(seed).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("is_shared", [False, True])
def test_triangular_products_may_overwrite_their_vectors(size, is_shared):
    lower = normals(1, 3, size, size, WIDTH) * np.tri(size, dtype=np.float32)[:, :, None]
    given = lower.reshape(3, -1, WIDTH)
    if is_shared:
        lower[:] = lower[:1, :, :, :1]
        given = lower[0, :, :, 0].reshape(1, -1).copy()
    vectors = normals(2, 3, size, WIDTH)
    plain, turned = vectors.copy(), vectors.copy()
    matrices.times(given, True, plain, plain)
    matrices.lower_transposed_times(given, turned, turned)
    np.testing.assert_allclose(plain, np.einsum("bijl,bjl->bil", lower, vectors), atol=1e-5)
    np.testing.assert_allclose(turned, np.einsum("bjil,bjl->bil", lower, vectors), atol=1e-5)


@pytest.mark.parametrize("size", SIZES)
def test_full_products_are_numpys(size):
    square, tall = normals(1, size, size), normals(2, 3, size + 2, size, WIDTH)
    vectors, result = normals(3, 3, size, WIDTH), normals(4, 3, size + 3, WIDTH)
    matrices.times(square.reshape(1, -1), False, vectors, product := np.zeros_like(vectors))
    np.testing.assert_allclose(product, square @ vectors, atol=1e-5)
    expected = result.copy()
    expected[:, :-1] -= np.einsum("bijl,bjl->bil", tall, vectors)
    matrices.subtract_product(tall.reshape(3, -1, WIDTH), vectors, result)
    np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("is_lower", [False, True])
def test_sums_over_many_lanes_are_those_of_double_precision(size, is_lower):
    first, second = normals(1, 2000, 2 * size, WIDTH) + 3, normals(2, 2000, size, WIDTH) + 3
    rows, sums = np.arange(1, 2 * size, 2), np.ones((size, size))
    matrices.add_products(first, rows, second, is_lower, sums)
    expected = np.einsum("bil,bjl->ij", first[:, rows], second, dtype=np.float64)
    np.testing.assert_allclose(sums, 1 + (np.tril(expected) if is_lower else expected), rtol=3e-8)
    assert matrices.inner_product(first, 1, second, 0) == pytest.approx(expected[0, 0], rel=3e-8)


@pytest.mark.parametrize("size", SIZES)
def test_each_lanes_root_is_the_cholesky_factor_of_its_inverse(size):
    factors = stream(1).standard_normal((WIDTH, size, size + 2))
    precisions = factors @ factors.swapaxes(1, 2)
    blocks = (
        (np.tril(precisions) + np.triu(np.full((size, size), np.nan), 1)).reshape(WIDTH, -1).T[None].copy()
    )
    matrices.invert_to_roots(blocks, size)
    expected = np.linalg.cholesky(np.linalg.inv(precisions))
    np.testing.assert_allclose(blocks[0].T.reshape(expected.shape), expected, atol=1e-10)


def test_an_inverse_needs_no_large_diagonal():
    matrix = stream(1).standard_normal((9, 9)) * (1 - np.eye(9))
    inverse, log_volume = inverse_and_log_volume(matrix)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-10)
    assert log_volume == pytest.approx(np.linalg.slogdet(matrix)[1])
