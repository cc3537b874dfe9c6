import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import hicks
from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.likelihood.search import Objective
from hicks.models.block_rate.family import BLOCK_RATE
from hicks.models.block_rate.model.likelihood import score_bills
from hicks.models.block_rate.model.posterior import Density
from hicks.models.block_rate.simulate import simulate
from tests.contract.cases import example, full_fit
from tests.models.block_rate.designs import SHAPE
from tests.support.calibration.block_rate import COLLAPSED, FLEXIBLE, GIBBS
from tests.support.calibration.study import smoke_test_ranks
from tests.support.monte_carlo import (
    assert_near,
    assert_recovered,
    assert_same_posterior,
)
from tests.support.results import by_parameter, pick, value
from tests.support.studies.block_rate import EQUATION_28, TABLE_1, korea, section_4, tokyo


def fit_of(design, model=None, **estimation):
    return hicks.fit(
        {"model": design.model | (model or {}), "estimation": {"seed": 1} | estimation}, design.tables
    )


@pytest.fixture(scope="module")
def experiment():
    return fit_of(section_4(lowest_income=1.0), target_ess=1500)


@pytest.mark.statistical
def test_the_papers_experiment_recovers_its_true_values(experiment):
    assert experiment.summary().converged
    assert_recovered(by_parameter(experiment), TABLE_1)
    assert np.mean([row["inefficiency"] for row in experiment.summary().rows]) <= 5


@pytest.mark.statistical
def test_separability_holds_in_every_draw_where_it_binds():
    design = section_4()
    poor = pl.when(pl.int_range(pl.len()) < 5).then(0.01).otherwise("income")
    design.tables["data"] = design.tables["data"].with_columns(income=poor)
    collapsed = fit_of(design, chains=2, draws=300)
    first, second = np.array([tariff["prices"] for tariff in design.model["tariffs"].values()]).T
    income = design.tables["data"]["income"].to_numpy()
    rises = np.log([second / first, 1 + 0.5 * (second - first) / income])
    for fit in (collapsed, fit_of(design, method="gibbs", warmup=0, draws=250, thin=1)):
        worst = (fit.draws().select("price_elasticity", "income_elasticity").to_numpy() @ rises).max()
        assert -0.01 < worst <= 1e-12
    assert any("pressed against the bound" in text for text in collapsed.summary().warnings)


@pytest.mark.statistical
@pytest.mark.parametrize("scale_step", [True, False])
def test_gibbs_agrees_with_collapsed_on_the_papers_experiment(experiment, scale_step):
    gibbs = fit_of(
        section_4(lowest_income=1.0),
        method="gibbs",
        scale_step=scale_step,
        chains=2,
        warmup=500,
        draws=2000,
        thin=100,
    )
    assert_same_posterior(experiment, gibbs, shift=0.7, width=0.5)


@pytest.mark.statistical
@pytest.mark.parametrize("priors", ["default", EQUATION_28, {"delta_sd": 0.3, "income_elasticity_mean": 1}])
def test_gibbs_agrees_with_collapsed_where_priors_and_free_blocks_matter(priors):
    design, model = tokyo(size=20), {"priors": priors, "covariates": ["members"], "taste": "normal"}
    collapsed = fit_of(design, model, draws=1000)
    gibbs = fit_of(design, model, method="gibbs", warmup=500, draws=1000, thin=40)
    assert_same_posterior(collapsed, gibbs, shift=0.4, width=0.25)


@pytest.mark.statistical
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
    names = [name for name in by_parameter(cents) if name != "delta[intercept]"]
    assert_same_posterior(dollars, cents, shift=0.45, width=0.35, names=names)
    # The two posteriors are the same function, so at the same draws the results agree to rounding.
    cents._posterior = dollars._posterior
    position = np.array([0.4, 0.2, 0.1, 0.1, 0.1, *SHAPE, -1.0, 0.5])
    densities = [Density.of(f._model.problem) for f in (dollars, cents)]
    assert densities[1](position)[0] == pytest.approx(densities[0](position)[0], rel=1e-12)
    in_dollars, in_cents = (pick(value(f, {"multiply_prices": 1.2}), "cv")["mean"] for f in (dollars, cents))
    assert in_cents == pytest.approx(100 * in_dollars, rel=1e-9)


@pytest.mark.statistical
def test_uniform_tariffs_give_the_least_squares_elasticities():
    design = example("block_rate")
    prices = dict(zip(design.model["tariffs"], [1.0, 1.5, 2.0, 2.5, 3.0, 4.0], strict=True))
    tariffs = {name: {"prices": [price]} for name, price in prices.items()}
    uniform = simulate(design.tables["data"], tariffs, design.truth, np.random.default_rng(1))
    data, fit = uniform.tables["data"], fit_of(uniform, {"taste": "normal"}, target_ess=1500)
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
        assert_near(row["mean"], coefficient, row["mcse"], catches=0.15 * row["sd"], bias=0.03 * row["sd"])


@pytest.mark.statistical
def test_the_bayes_factor_is_the_ratio_of_posterior_to_prior_density_at_zero():
    design = example("block_rate")
    data = design.tables["data"].with_columns(noise=30.0 * np.sin(np.arange(1200.0)))
    model = design.model | {"covariates": ["residents", "garden", "noise"]}
    fit = hicks.fit({"model": model, "estimation": {"seed": 1, "chains": 2, "draws": 1500}}, data)
    noise, prior_sd = by_parameter(fit)["delta[noise]"], 2.5 / data["noise"].std(ddof=0)
    expected = norm.logpdf(0.0, noise["mean"], noise["model_sd"]) - norm.logpdf(0.0, 0.0, prior_sd)
    z = noise["mean"] / noise["model_sd"]
    error = np.hypot(z, (z * z + 1) / 2**0.5) / min(noise["ess_bulk"], noise["ess_tail"]) ** 0.5
    assert_near(fit.bayes_factor("delta[noise]").rows[0]["log_bayes_factor"], expected, error, catches=0.6)
    assert fit.bayes_factor("residents").rows[0]["favours"] == "unrestricted"


def test_the_papers_prior_has_no_bayes_factor(experiment):
    with pytest.raises(hicks.InputError, match="tie `delta` to `sigma_v`"):
        experiment.bayes_factor("z")


@pytest.mark.statistical
def test_the_checks_catch_an_outlier():
    design = example("block_rate")
    data = design.tables["data"].with_columns(use=design.tables["data"]["use"].clone().scatter(0, 0.5))
    checks = hicks.fit(
        {"model": design.model | {"taste": "normal"}, "estimation": {"seed": 1, "chains": 1, "draws": 100}},
        data,
    ).checks()
    p_values = {row["statistic"]: row["p_value"] for row in checks.rows}
    assert len(p_values) == 7
    assert p_values["minimum of log quantity"] > 0.99


@pytest.mark.statistical
@pytest.mark.parametrize("study", [COLLAPSED, FLEXIBLE, GIBBS], ids=["collapsed", "flexible", "gibbs"])
def test_a_short_calibration_as_a_smoke_test(study):
    smoke_test_ranks(study, 8)


@pytest.mark.statistical
def test_korean_households_are_fitted_with_a_warning_about_what_they_cannot_show(reference_data):
    model, tables = korea(reference_data)
    fit = hicks.fit({"model": model | {"taste": "normal"}, "estimation": {"seed": 1}}, tables)
    summary, rows = fit.summary(), by_parameter(fit)
    assert summary.converged
    assert summary.fit["n_bills"] == 7766
    assert 0 < rows["income_elasticity"]["estimate"] < 0.3
    assert rows["delta[household_size]"]["estimate"] > 0
    assert any("household_id HH19110805 holds" in text for text in summary.warnings)
    assert any("`price_elasticity` is not identified" in text for text in summary.warnings)
    assert rows["delta[household_size]"]["sd"] > 1.2 * rows["delta[household_size]"]["model_sd"]
    assert pick(value(fit, {"multiply_prices": 1.1}), "cv")["estimate"] < 0


def test_a_bayesian_family_gains_a_likelihood_method_by_mapping_positions_to_draws(monkeypatch):
    class Maximum(Objective):
        def __init__(self, problem, estimation):
            self.sample, self.density = (
                problem.sample,
                Density(problem.sample, problem.prior, 1.0, problem.people.powers),
            )
            self.problem = problem

        people = property(lambda self: self.problem.people)

        def start(self, rng, number):
            return np.array([0.3, 0.1, 0.0, 0.0, 0.0, -1.0, 0.5])

        def to_draw(self, positions):
            return np.array([self.density.draw(np.array(position)) for position in positions])

        def evaluate(self, position):
            steps = np.vstack([np.zeros(7), 1e-5 * np.eye(7), -1e-5 * np.eye(7)])
            values = np.array([score_bills(self.sample, draw)[0] for draw in self.to_draw(position + steps)])
            return values[0], (values[1:8] - values[8:]).T / 2e-5

    monkeypatch.setitem(BLOCK_RATE.methods, "ml", Likelihood(Maximum, difference=1e-4))
    fit = fit_of(example("block_rate"), {"taste": "normal"}, method="ml")
    assert fit.summary().converged
    for name, row in by_parameter(fit).items():
        sampled = by_parameter(full_fit("block_rate"))[name]
        assert row["mean"] == pytest.approx(sampled["mean"], abs=sampled["sd"]), name
    assert pick(value(fit, {"multiply_prices": 1.2}), "cv")["upper"] < 0
