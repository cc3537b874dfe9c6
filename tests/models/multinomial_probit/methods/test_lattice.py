import numpy as np
import pytest
from scipy import special

from hicks.models.multinomial_probit.methods.gibbs.density import gap_factors
from hicks.models.multinomial_probit.methods.gibbs.lattice import draw_point, lattice_through
from hicks.models.multinomial_probit.methods.gibbs.lattice_weights import log_weight_gradient
from hicks.models.multinomial_probit.model.ghk import log_weights
from hicks.models.multinomial_probit.model.task_blocks import LANES
from tests.support.monte_carlo import assert_mean


def points_of(lattice, first):
    """The GHK normals of every point, by giving each in turn the whole share."""
    rng, points = np.random.default_rng(0), lattice.shares.shape[1]
    wholes = np.eye(points, dtype=np.float32)[:, :, None] + np.zeros_like(lattice.shares)[:, None]
    return np.array(
        [draw_point(rng, lattice._replace(shares=wholes[:, k].copy()), first) for k in range(points)]
    )


@pytest.mark.parametrize(
    ("count", "points", "strength"), [(2, 1, 1.0), (4, 2, 1.0), (4, 7, 1.0), (4, 7, 20.0)]
)
def test_the_weight_and_the_shares_are_those_of_the_points_in_double_precision(
    at_a_draw, count, points, strength
):
    problem, draw = at_a_draw(covariance="full", count=count)
    blocks, rng = problem.blocks, np.random.default_rng(1)
    first = rng.standard_normal(blocks.offered.shape)
    given = (
        blocks,
        strength * draw[:2],
        np.zeros((40, 0)),
        gap_factors(blocks.contrasts, problem.error_root(draw)),
    )
    lattice, real = lattice_through(rng, first, points), np.arange(LANES) < blocks.size[:, None]
    logs = np.array([log_weights(*given, point)[real] for point in points_of(lattice, first)])
    expected = special.logsumexp(logs, axis=0, b=1 / points).sum()
    assert log_weight_gradient(*given, lattice)[0] == pytest.approx(expected, rel=1e-6 * strength)
    shares = lattice.shares.swapaxes(0, 1)[:, real]
    np.testing.assert_allclose(shares, special.softmax(logs, axis=0), atol=1e-5 * strength**2)


@pytest.mark.statistical
@pytest.mark.parametrize("points", [2, 7])
def test_every_point_is_standard_normal_if_the_first_is(points):
    rng = np.random.default_rng(1)
    first = rng.standard_normal((300, 5, LANES))
    for point in points_of(lattice_through(rng, first, points), first)[1:]:
        z = point.swapaxes(1, 2).reshape(-1, 5)
        assert_mean(z, 0.0, catches=0.1)
        assert_mean((z[:, :, None] * z[:, None]).reshape(-1, 25), np.eye(5).ravel(), catches=0.15)


@pytest.mark.statistical
def test_a_point_is_drawn_in_proportion_to_its_share():
    rng, shares = np.random.default_rng(1), np.array([0.2, 0.05, 0.45, 0.0, 0.3])
    first = rng.standard_normal((300, 2, LANES))
    lattice = lattice_through(rng, first, len(shares))
    lattice.shares[:] = shares[:, None]
    is_drawn = (points_of(lattice, first) == draw_point(rng, lattice, first))[:, :, 0].reshape(
        len(shares), -1
    )
    assert not is_drawn[3].any()
    assert_mean(is_drawn[shares > 0].T.astype(float), shares[shares > 0], catches=0.04)
