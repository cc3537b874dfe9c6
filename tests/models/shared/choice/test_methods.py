"""Another kernel and another mixing get the likelihood, its scores and welfare from the shared code."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import special

from hicks.engine.fit import prepare
from hicks.models.mixed_logit.model.logit import LogitKernel, sequence_log_likelihoods
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.methods.simulated_likelihood import SimulatedLikelihood
from hicks.models.shared.choice.model.protocols import Segment
from hicks.numerics.compile import kernel_method
from hicks.numerics.simd.lanes import WIDTH, zero_blocks
from tests.contract.cases import example
from tests.support.results import fit_at, pick, value

MODEL = example("mixed_logit").model | {
    "coefficients": {"cost": "fixed", "minutes": "fixed"},
    "constants": False,
}
DRAW = np.array([-1.5, -0.2, -0.4, -1.1, 0.6, 1.3])
"""Two classes' coefficients, the log odds of the first class, and the kernel's scale."""


class ScaledLogit(NamedTuple):
    logit: LogitKernel

    @kernel_method
    def score_choices(self, draw, spans, utilities, values, gradient, scores):
        sequence_log_likelihoods(self.logit, spans, draw[5] * utilities, values, gradient)
        for lane in range(WIDTH):
            scores[0, 5, lane] = (
                gradient[0, 0, lane] * utilities[0, 0, lane] + gradient[0, 1, lane] * utilities[0, 1, lane]
            )
            for k in range(2):
                gradient[0, k, lane] *= draw[5]


class ClassNodes(NamedTuple):
    nodes: int

    @kernel_method
    def workspace(self, blocks):
        return zero_blocks(blocks, np.int64(2), np.zeros((0, 0, WIDTH)))

    @kernel_method
    def place(self, draw, person, first, work, log_weights):
        for c in range(2):
            work[0, 0, c], work[0, 1, c] = draw[2 * c], draw[2 * c + 1]
            log_weights[0, 0, c] = np.log(2.0 / (1.0 + np.exp((2 * c - 1) * draw[4])))
        return work

    @kernel_method
    def differentiate(self, draw, work, gradient, scores):
        for c in range(2):
            scores[0, 2 * c, c], scores[0, 2 * c + 1, c] = gradient[0, 0, c], gradient[0, 1, c]
            scores[0, 4, c] = 1 - c - 1.0 / (1.0 + np.exp(-draw[4]))


class TwoClasses:
    def quadrature(self, nodes, rng):
        return ClassNodes(2)

    def segments(self, draw, rng):
        classes = zip(special.expit([draw[4], -draw[4]]), draw[:4].reshape(2, 2), strict=True)
        return [Segment(np.full(300, share), np.tile(own, (300, 1, 1))) for share, own in classes]

    def has_finite_mean(self, draw):
        return True

    def has_wrong_sign(self, draw):
        return False


@pytest.fixture
def model(monkeypatch):
    prepared = prepare({"model": MODEL}, example("mixed_logit").tables)
    monkeypatch.setattr(ChoiceProblem, "mixing", TwoClasses())
    return prepared


def log_probabilities(problem, draw, scale):
    """Person x task x alternative x class."""
    utilities = scale * problem.tasks.attributes.reshape(300, 8, 3, 2) @ draw[:4].reshape(2, 2).T
    return special.log_softmax(utilities, axis=2)


def test_the_likelihood_and_its_scores_hold_for_any_kernel_over_any_mixing(model):
    problem = model.problem

    def exact(draw):
        chosen = log_probabilities(problem, draw, draw[5]).reshape(-1, 2)[problem.choices].reshape(300, 8, 2)
        return special.logsumexp(chosen.sum(axis=1), b=special.expit([draw[4], -draw[4]]), axis=1)

    kernel = ScaledLogit(LogitKernel.of(problem.tasks, problem.choices))
    values, scores = SimulatedLikelihood(problem, kernel, 100, 1).evaluate(DRAW)
    assert values == pytest.approx(exact(DRAW), abs=1e-9)
    differences = [(exact(DRAW + step) - exact(DRAW - step)) / 2e-6 for step in 1e-6 * np.eye(6)]
    assert scores == pytest.approx(np.transpose(differences), abs=1e-6)


def test_welfare_weights_a_mixings_segments(model):
    results, shares = value(fit_at(model, [DRAW] * 8), {"remove": ["bus"]}), special.expit([0.6, -0.6])
    bus = np.exp(log_probabilities(model.problem, DRAW, 1.0))[:, :, 0]
    by_class = np.log1p(-bus).mean(axis=1) / (-DRAW[[0, 2]] * model.problem.population.units[0])
    assert pick(results, "cv")["median"] == pytest.approx(by_class.mean(axis=0) @ shares)
    assert pick(results, "share_change", item="bus")["median"] == pytest.approx(
        -bus.mean(axis=(0, 1)) @ shares
    )
    below = (by_class <= pick(results, "cv_median")["median"] + 1e-9).mean(axis=0) @ shares
    assert below == pytest.approx(0.5, abs=0.005)
