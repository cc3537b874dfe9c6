"""Diagnostics from ranks that are worked out once, against arviz-stats left to itself."""

import numpy as np
import pytest

from hicks.inference.mcmc.diagnostics import arviz, diagnose
from hicks.inference.work import stream


def awkward(chains, length):
    """Parameter x chain x draw: a random walk, many ties, and a chain that is wider than the others."""
    noise = stream(1).standard_normal((3, chains, length))
    noise[2, 0] *= 4.0
    return np.array([noise[0].cumsum(axis=1), noise[1].round(), noise[2]])


@pytest.mark.parametrize("length", [8, 101, 102, 200])
@pytest.mark.parametrize("chains", [1, 2, 4])
def test_rhat_and_bulk_ess_are_those_of_the_library(chains, length):
    series = awkward(chains, length)
    found = diagnose(np.moveaxis(series, 0, -1))
    compared = series if chains > 1 else series[..., : length // 2 * 2].reshape(3, 2, -1)
    np.testing.assert_allclose(found.rhat, arviz().rhat(compared, method="rank"), rtol=1e-10)
    np.testing.assert_allclose(found.ess_bulk, arviz().ess(series, method="bulk"), rtol=1e-10)


@pytest.mark.parametrize("shape", [(4, 1), (4, 3), (1, 2), (1, 3), (1, 7)])
def test_chains_too_short_to_judge_have_not_converged(shape):
    found = diagnose(np.moveaxis(awkward(*shape)[::2], 0, -1))
    assert (found.rhat == 1e6).all()
