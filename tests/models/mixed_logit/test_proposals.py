"""People's rough likelihoods at draws that lie close together, as a large sample's do."""

import numpy as np
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.mixed_logit.results.proposals import Followed
from schemas.estimation import Estimation


@pytest.fixture(scope="module")
def model():
    example = hicks.example("mixed_logit")
    return prepare({"model": example.model | {"correlated": True}}, example.tables)


def draws_within(model, distance):
    centre = model.problem.mixing.start(stream(1), 0.0)
    return centre + distance * stream(2).standard_normal((16, centre.size))


@pytest.mark.statistical
@pytest.mark.parametrize("distance", [0.002, 0.03])
def test_differences_between_draws_are_as_accurate_however_close_they_lie(model, distance):
    draws = draws_within(model, distance)
    exact = objective(model.problem, Estimation(simulation_draws=2048, seed=1))
    expected = np.array([exact.evaluate(draw)[0] for draw in draws])
    found = model.family.pointwise(model.problem, draws, stream(3), is_rough=True)
    expected, found = expected - expected.mean(axis=0), found - found.mean(axis=0)
    assert np.std(found - expected) < 0.4 * np.std(expected)
    assert np.sum(found * expected) / np.sum(expected**2) == pytest.approx(1.0, abs=0.06)


@pytest.mark.parametrize(("distance", "reaches"), [(0.02, True), (2.0, False)])
def test_centres_follow_only_draws_that_are_near(model, distance, reaches):
    draws = draws_within(model, distance)
    followed = Followed(HierarchicalBayes(model.problem, is_conditional=True), draws.mean(axis=0), stream(3))
    assert followed.reaches(draws) == reaches
