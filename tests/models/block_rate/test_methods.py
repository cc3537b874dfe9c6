import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import hicks
from hicks.models.block_rate.model.posterior import Density
from hicks.models.block_rate.simulate import simulate
from tests.contract.cases import example, full_fit
from tests.support.calibration.block_rate import COLLAPSED, GIBBS
from tests.support.calibration.study import adjusted, rank_p_values
from tests.support.results import by_parameter, disagreements, pick, value
from tests.support.studies.block_rate import EQUATION_28, TABLE_1, korea, section_4, tokyo


def fit_of(design, model=None, **estimation):
    return hicks.fit(
        {"model": design.model | (model or {}), "estimation": {"seed": 1} | estimation}, design.tables
    )


@pytest.fixture(scope="module")
def experiment():
    return fit_of(section_4())


def test_the_papers_experiment_recovers_its_true_values(experiment):
    assert experiment.summary().converged
    for name, row in by_parameter(experiment).items():
        assert abs(row["mean"] - TABLE_1[name]) < 3 * row["sd"], name
        assert row["inefficiency"] <= 5


def test_separability_holds_in_every_draw_where_it_binds(experiment):
    design = section_4()
    first, second = np.array([tariff["prices"] for tariff in design.model["tariffs"].values()]).T
    income = design.tables["data"]["income"].to_numpy()
    rises = np.log([second / first, 1 + 0.5 * (second - first) / income])
    for fit in (experiment, fit_of(design, method="gibbs", warmup=0, draws=250, thin=1)):
        worst = (fit.draws().select("price_elasticity", "income_elasticity").to_numpy() @ rises).max()
        assert -1e-3 < worst <= 0
    assert any("pressed against the bound" in text for text in experiment.summary().warnings)


@pytest.mark.parametrize("scale_step", [True, False])
def test_gibbs_agrees_with_collapsed_on_the_papers_experiment(experiment, scale_step):
    gibbs = fit_of(
        section_4(), method="gibbs", scale_step=scale_step, chains=2, warmup=500, draws=1000, thin=20
    )
    assert not disagreements(experiment, gibbs)


@pytest.mark.parametrize("priors", ["default", EQUATION_28, {"delta_sd": 0.3, "income_elasticity_mean": 1}])
def test_gibbs_agrees_with_collapsed_where_priors_and_free_blocks_matter(priors):
    design, model = tokyo(size=20), {"priors": priors, "covariates": ["members"]}
    collapsed = fit_of(design, model, draws=500)
    gibbs = fit_of(design, model, method="gibbs", warmup=500, draws=1000, thin=15)
    assert not disagreements(collapsed, gibbs)
    for name, row in by_parameter(gibbs).items():
        assert row["sd"] == pytest.approx(by_parameter(collapsed)[name]["sd"], rel=0.25), name


def test_litres_and_cents_give_the_elasticities_of_cubic_metres_and_dollars():
    design = example("block_rate")
    tariffs = {
        name: {
            "fixed": 100 * tariff["fixed"],
            "prices": [price / 10 for price in tariff["prices"]],
            "thresholds": [1000 * end for end in tariff["thresholds"]],
        }
        for name, tariff in design.model["tariffs"].items()
    }
    data = design.tables["data"].with_columns(pl.col("use") * 1000, pl.col("income") * 100)
    job = {"model": design.model | {"tariffs": tariffs}, "estimation": {"seed": 1}}
    dollars, cents = full_fit("block_rate"), hicks.fit(job, {"data": data})
    assert list(disagreements(dollars, cents)) == ["delta[intercept]"]
    # The two posteriors are the same function, so at the same draws the results agree to rounding.
    cents._posterior = dollars._posterior
    position = np.array([0.4, 0.2, 0.1, 0.1, 0.1, -1.0, 0.5])
    densities = [Density(f._model.problem.sample, f._model.problem.prior, 1.0) for f in (dollars, cents)]
    assert densities[1](position)[1] == pytest.approx(densities[0](position)[1], rel=1e-9)
    in_dollars, in_cents = (pick(value(f, {"multiply_prices": 1.2}), "cv")["mean"] for f in (dollars, cents))
    assert in_cents == pytest.approx(100 * in_dollars, rel=1e-9)


def test_uniform_tariffs_give_the_least_squares_elasticities():
    design = example("block_rate")
    prices = dict(zip(design.model["tariffs"], [1.0, 1.5, 2.0, 2.5, 3.0, 4.0], strict=True))
    tariffs = {name: {"prices": [price]} for name, price in prices.items()}
    uniform = simulate(design.tables["data"], tariffs, design.truth, np.random.default_rng(1))
    data, fit = uniform.tables["data"], fit_of(uniform)
    regressors = (
        pl.col("tariff").replace_strict(prices).log(),
        pl.col("income").log(),
        1.0,
        "residents",
        "garden",
    )
    expected = np.linalg.lstsq(data.select(*regressors).to_numpy(), np.log(data["use"]), rcond=None)[0]
    assert fit.summary().converged
    for row, coefficient in zip(fit.summary().rows, expected, strict=False):
        assert abs(row["mean"] - coefficient) < 0.15 * row["sd"]


def test_the_bayes_factor_is_the_ratio_of_posterior_to_prior_density_at_zero():
    design = example("block_rate")
    data = design.tables["data"].with_columns(noise=np.random.default_rng(1).normal(0.0, 30.0, 1200))
    model = design.model | {"covariates": ["residents", "garden", "noise"]}
    fit = hicks.fit({"model": model, "estimation": {"seed": 1, "chains": 2, "draws": 500}}, data)
    noise, prior_sd = by_parameter(fit)["delta[noise]"], 2.5 / data["noise"].std(ddof=0)
    expected = norm.logpdf(0.0, noise["mean"], noise["sd"]) - norm.logpdf(0.0, 0.0, prior_sd)
    assert fit.bayes_factor("delta[noise]").rows[0]["log_bayes_factor"] == pytest.approx(expected, abs=0.2)
    assert fit.bayes_factor("residents").rows[0]["favours"] == "unrestricted"


def test_the_papers_prior_has_no_bayes_factor(experiment):
    with pytest.raises(hicks.InputError, match="tie `delta` to `sigma_v`"):
        experiment.bayes_factor("z")


def test_the_checks_catch_an_outlier():
    design = example("block_rate")
    data = design.tables["data"].with_columns(use=design.tables["data"]["use"].clone().scatter(0, 0.5))
    checks = hicks.fit(
        {"model": design.model, "estimation": {"seed": 1, "chains": 1, "draws": 100}}, data
    ).checks()
    p_values = {row["statistic"]: row["p_value"] for row in checks.rows}
    assert len(p_values) == 7
    assert p_values["minimum of log quantity"] > 0.99


@pytest.mark.parametrize("study", [COLLAPSED, GIBBS], ids=["collapsed", "gibbs"])
def test_ranks_of_the_truth_are_uniform(study):
    assert adjusted(rank_p_values(study, 12)) > 0.01


def test_korean_households_are_fitted_with_a_warning_about_what_they_cannot_show(reference_data):
    model, tables = korea(reference_data)
    fit = hicks.fit({"model": model, "estimation": {"seed": 1}}, tables)
    summary, rows = fit.summary(), by_parameter(fit)
    assert summary.converged
    assert summary.fit["n_bills"] == 7766
    assert 0 < rows["income_elasticity"]["lower"] < rows["income_elasticity"]["upper"] < 0.3
    assert rows["delta[household_size]"]["lower"] > 0
    assert any(
        "`price_elasticity` is weakly identified: it rests on the kinks" in text for text in summary.warnings
    )
    assert any("takes bills as independent" in text for text in summary.warnings)
    assert pick(value(fit, {"multiply_prices": 1.1}), "cv")["upper"] < 0
