import polars as pl
import pytest

import hicks
from tests.support.results import by_parameter
from tests.support.studies.mdc import canada, published_welfare, time_use

PUBLISHED_NAMES = {"psi_age_garden": "beta[age_garden]", "alpha_num": "alpha[outside]"}


@pytest.mark.parametrize("profile", ["gamma", "alpha", "hybrid"])
def test_mdcev_reproduces_lloyd_smiths_estimates(reference_data, profile):
    published = pl.read_csv(reference_data / "canada_recreation" / "published_estimates.csv").filter(
        model=profile
    )
    fit = hicks.fit(canada(reference_data, profile=profile, where="id <= 200"))
    rows = by_parameter(fit)
    assert fit.summary().fit["log_likelihood"] == pytest.approx(published["loglik"][0], abs=0.01)
    assert len(rows) == len(published)
    for name, estimate, error in published.select("parameter", "estimate", "std_err").rows():
        kind, _, good = name.replace("psi", "constant").partition("_")
        ours = PUBLISHED_NAMES.get(name, f"{kind}[{good}]" if good else kind)
        assert rows[ours]["mean"] == pytest.approx(estimate, abs=0.001 + 0.05 * error), name


@pytest.mark.statistical
def test_mdcev_comes_close_to_lloyd_smiths_welfare(reference_data):
    found = published_welfare(reference_data)
    assert found["all"] == pytest.approx(-126, abs=0.5)
    assert -21.2 < found["hunting"] < -19.8


def test_mdcp_converges_on_all_seventeen_activities(reference_data):
    summary = hicks.fit(canada(reference_data, "mdcp", covariance="diagonal")).summary()
    assert summary.converged
    assert (summary.fit["n_people"], summary.fit["n_goods"]) == (2000, 17)
    assert all(row["sd"] > 0 for row in summary.rows)


def test_the_panel_converges_on_time_use_diaries(reference_data):
    fit = hicks.fit(*time_use(reference_data))
    rows = by_parameter(fit)
    assert fit.summary().converged
    assert rows["beta[work_weekend]"]["upper"] < 0 < rows["beta[leisure_weekend]"]["lower"]
