"""Sums and integrals by rows of the table, against the normal distribution site by site."""

import numpy as np
import pytest
from scipy.stats import norm

from hicks.inference.work import stream
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.quadrature import SPACING
from hicks.models.repeated_rum.model.site_grid import NODES, best_site_cdf, hazard_integrals
from hicks.models.repeated_rum.model.utilities import OUT_OF_REACH, SiteUtilities


@pytest.mark.parametrize("sites", [2, 130])
def test_people_whose_sites_lie_near_or_far_apart_leave_nothing_behind_for_the_next(sites):
    spreads = np.array([20.0, 0.1, 12.5, 3.0, 0.0, 7.0])[:, None]
    gaps = (spreads * stream(1).random((len(spreads), sites))).astype(np.float32)
    gaps[:, 0], gaps[1::2, 1] = 0.0, OUT_OF_REACH
    x = NODES + gaps[..., None].astype(np.float64)
    weights = np.exp(norm.logcdf(x).sum(axis=1))
    np.testing.assert_allclose(best_site_cdf(gaps), weights, atol=1e-5)
    expected = SPACING * np.sum(np.exp(norm.logpdf(x) - norm.logcdf(x)) * weights[:, None], axis=2)
    found = hazard_integrals(gaps, weights)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-9)
    assert not found[1::2, 1].any()


def test_the_log_chance_of_staying_at_home_keeps_its_accuracy_when_trips_are_rare():
    homes = np.array([-3.0, 0.0, 2.0, 6.0, 8.0])
    one_site = SiteUtilities(np.zeros(len(homes)), np.zeros((len(homes), 1), dtype=np.float32))
    np.testing.assert_allclose(
        Demand(one_site, homes, 0.0).log_stays()[:, 0], norm.logcdf(homes / 2**0.5), rtol=1e-3
    )
