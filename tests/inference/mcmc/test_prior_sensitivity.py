"""The draws of one fit foretell what another prior would give."""

import numpy as np
import pytest
from scipy import stats

import hicks
from hicks.engine.fit import prepare
from hicks.inference.mcmc.prior_sensitivity import prior_findings, shifts_on_doubling
from hicks.inference.work import stream
from tests.contract.cases import example, full_fit
from tests.support.monte_carlo import assert_near


@pytest.mark.statistical
@pytest.mark.parametrize(("prior_sd", "is_flagged"), [(1.0, True), (10.0, False)])
def test_the_shift_is_that_of_the_exact_normal_posterior(prior_sd, is_flagged):
    observed, kept = 3.0, prior_sd**2 / (1 + prior_sd**2)
    draws = stream(1).normal(kept * observed, kept**0.5, (4, 20_000))
    values, slopes = np.stack([np.ones_like(draws), draws], axis=-1), (draws.ravel() / prior_sd) ** 2
    shifts, error = shifts_on_doubling(values, slopes)
    exact = np.log(2) * 2 * observed * kept * (1 - kept) / kept**0.5
    assert_near(shifts, [0, exact], error, catches=exact / 10)
    messages = [finding.message for finding in prior_findings(["held", "free"], values, {"sd": slopes})]
    assert ["leave `free` partly" in text and "`priors.sd`" in text for text in messages] == [
        True
    ] * is_flagged


def log_prior(spread, root, degrees, scale):
    if spread == "half_t":
        return stats.t.logpdf(np.diag(root), degrees, scale=scale).sum()
    return stats.invwishart.logpdf(root @ root.T, degrees, scale * np.eye(len(root)))


@pytest.mark.parametrize("family", ["mixed_logit", "multinomial_probit"])
@pytest.mark.parametrize("spread", ["half_t", "inverse_wishart"])
def test_slopes_are_those_of_scipys_densities(family, spread):
    given, settings = example(family), {"degrees": 4.0, "scale": 0.7}
    fields = {
        "coefficients": dict.fromkeys(given.model["coefficients"], "normal"),
        "correlated": spread == "inverse_wishart",
        "priors": settings | {"spread": spread},
    }
    model = prepare({"model": given.model | fields}, given.tables)
    population = model.problem.population
    draws = stream(2).uniform(0.3, 1.5, (5, population.size))
    slopes = model.family.prior_slopes(model.problem, draws)
    for name, value in settings.items():
        up, down = (
            np.array([log_prior(spread, root, **changed) for root in population.root(draws)])
            for changed in (settings | {name: value * np.exp(step)} for step in (1e-4, -1e-4))
        )
        assert np.diff(slopes[name]) == pytest.approx(np.diff(up - down) / 2e-4, rel=1e-2, abs=1e-3)


@pytest.mark.statistical
def test_a_prior_that_inflates_a_small_variance_is_flagged_in_every_result_and_the_default_is_not():
    given = example("mixed_logit")
    fit = hicks.fit({"model": given.model | {"priors": "paper"}, "estimation": {"seed": 1}}, given.tables)
    for result in (fit.summary(), fit.welfare(given.welfare | {"draws": 8})):
        texts = [finding.message for finding in result.findings if finding.code == "sensitive_to_prior"]
        assert any("leave `sd[minutes]`" in text and "`priors.scale`" in text for text in texts)
    assert "sensitive_to_prior" not in {
        finding.code for finding in full_fit("mixed_logit").summary().findings
    }
