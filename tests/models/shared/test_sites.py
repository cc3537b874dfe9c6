import json
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.special import logsumexp
from scipy.stats import invgamma, multivariate_normal

from hicks.derived.kind import Asked
from hicks.derived.registry import table_kinds
from hicks.engine.local import run
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.shared.sites.bayes_factor import site_restriction
from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.models.shared.sites.hierarchy import draw_coefficients, draw_variance
from hicks.tables.people import People
from hicks.tables.table import Table
from schemas.errors import InputError

NAMES = list("ABCDEFGHIJKL")
FRAME = pl.DataFrame(
    {"site": NAMES, "acres": stream(1).uniform(10, 900, 12), "ramp": ["none", "gravel", "paved"] * 4}
)


def tables(frame=FRAME):
    return {"sites": Table(frame.reverse(), "sites", np.arange(1, 13))}


COVARIATES = SiteCovariates.read(tables(), "site", NAMES, ["acres", "ramp"])
PRIOR = np.array([-1.0, 0.1, 0.0, 0.0]), np.diag([0.25, 4.0, 2.0, 1.0])


def test_raw_coefficients_give_the_same_means_on_the_raw_columns():
    coefficients = np.array([0.5, -1.0, 2.0, 0.3])
    raw = np.column_stack([np.ones(12), FRAME["acres"], FRAME["ramp"] == "none", FRAME["ramp"] == "paved"])
    np.testing.assert_allclose(
        raw @ COVARIATES.scaling.in_raw_units(coefficients[None])[0], COVARIATES.matrix @ coefficients
    )
    change = COVARIATES.change(tables(FRAME.with_columns(pl.col("acres") + 5)))
    np.testing.assert_allclose(
        change @ coefficients, 5 * COVARIATES.scaling.in_raw_units(coefficients[None])[0, 1]
    )


@pytest.mark.statistical
@pytest.mark.parametrize(("zero", "kept"), [(["alpha0[acres]"], [0, 2, 3]), (["ramp", "acres"], [0])])
def test_the_bayes_factor_is_the_ratio_of_marginal_likelihoods(zero, kept):
    rng, matrix = stream(2), COVARIATES.matrix
    constants = matrix @ [-1.0, 0.15, 0.0, 0.1] + 0.4 * np.sin(np.arange(12.0) ** 2)
    variances = [0.1]
    for _ in range(6000):
        coefficients = draw_coefficients(rng, matrix, constants, variances[-1], *PRIOR)
        variances.append(draw_variance(rng, matrix, constants, coefficients, 3.0, 0.2))
    draws, kind = np.array(variances)[:, None], table_kinds()["bayes-factor"]

    def offer(problem, zero):
        return site_restriction(COVARIATES, lambda draw: (constants, draw[0]), *PRIOR, zero)

    survey = SimpleNamespace(people=People(["1"], np.zeros(1), np.ones(1)))
    asked = Asked(
        None, offer, Posterior([draws], True, 0.0), 1, kind.options(zero=zero), [], None, survey, False
    )
    [row] = json.loads(run(kind.work(asked)).documents["results"])["rows"]

    def log_marginal(columns):
        q, grid = matrix[:, columns], invgamma(3.0, scale=0.2).ppf(np.arange(0.5, 400) / 400)
        mean, spread = q @ PRIOR[0][columns], q / np.diag(PRIOR[1])[columns] @ q.T
        return logsumexp([multivariate_normal(mean, spread + x * np.eye(12)).logpdf(constants) for x in grid])

    assert row["log_bayes_factor"] == pytest.approx(log_marginal(kept) - log_marginal([0, 1, 2, 3]), abs=0.05)


@pytest.mark.parametrize("zero", [["alpha0[intercept]"], ["beta[cost]"]])
def test_only_site_covariates_can_be_tested(zero):
    with pytest.raises(InputError):
        site_restriction(COVARIATES, None, *PRIOR, zero)


def test_more_covariates_than_sites_are_refused():
    with pytest.raises(InputError, match="cannot be estimated from 3 sites"):
        SiteCovariates.read(tables(), "site", NAMES[:3], ["acres", "ramp"])
