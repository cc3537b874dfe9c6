"""The plain logit, which keeps no column for a constant, against one written out from the table."""

import numpy as np
import polars as pl
import pytest
from scipy.special import logsumexp

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.plain import PlainLikelihood
from hicks.models.mixed_logit.results.behaviour import LogitBehaviour, behaviour_of
from hicks.models.shared.choice.data import plain_choices, plain_logit
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.results import checks
from tests.support.monte_carlo import assert_near
from tests.support.results import by_parameter, pick

SITES = 12
MODEL = {"family": "mixed_logit", "data": "data", "person": "person", "task": "task", "alternative": "site"}
MODEL |= {"choice": "best", "price": "cost", "constants": True, "weight": "weight"}
MODEL |= {"coefficients": {"cost": "fixed", "fish": "fixed"}}


def trips(people=400, sites=SITES, offered=0.7):
    rng, shape = stream(3), (people, 3, sites)
    person, task, site = np.indices(shape)
    age, weight = rng.normal(size=people)[person], rng.uniform(0.5, 2, people)[person]
    cost, fish = rng.uniform(0, 4, shape), rng.normal(size=shape)
    is_offered = (rng.random(shape) < offered) | ((site - person) % sites < 3)
    utility = np.sin(site) * (0.6 + 0.3 * age) - 0.7 * cost + 0.4 * fish + rng.gumbel(size=shape)
    best = utility == np.where(is_offered, utility, -np.inf).max(axis=2, keepdims=True)
    worst = utility == np.where(is_offered, utility, np.inf).min(axis=2, keepdims=True)
    columns = {"person": person, "task": task, "site": site, "age": age, "weight": weight}
    columns |= {"cost": cost, "fish": fish, "best": best * 1, "worst": worst * 1}
    return pl.DataFrame({name: values[is_offered] for name, values in columns.items()})


DATA = trips()


def fitted(data=DATA, **changes):
    return hicks.fit({"model": MODEL | changes, "estimation": {"method": "msl", "seed": 1}}, data)


def problem_of(data=DATA, **changes):
    return prepare({"model": MODEL | changes, "estimation": {"method": "msl"}}, {"data": data}).problem


def by_hand(values, has_worst, held):
    """The weighted log-likelihood at the summary's values."""

    def coefficient(kind, name):
        at_zero = values.get(f"{kind}_at_zero[{name}]", values.get(f"{kind}[{name}]", held.get(name, 0.0)))
        shift = values.get(f"shift[{'constant=' * (kind == 'constant')}{name},age]", 0.0)
        return at_zero + shift * DATA["age"].to_numpy()

    utility = sum(coefficient("beta", name) * DATA[name].to_numpy() for name in ("cost", "fish"))
    utility += sum(coefficient("constant", j) * (DATA["site"] == j).to_numpy() for j in range(SITES))
    weights, total = DATA.unique("person")["weight"], 0.0
    for (_, _), task in DATA.with_columns(u=utility).group_by("person", "task"):
        u, best, worst = (task[name].to_numpy() for name in ("u", "best", "worst"))
        log = u[best == 1][0] - logsumexp(u)
        log += -u[worst == 1][0] - logsumexp(-u[best == 0]) if has_worst else 0.0
        total += task["weight"][0] / weights.mean() * log
    return total


VARIANTS = {
    "constants": {},
    "some constants": {"constants": ["3", "7"]},
    "shifted constants": {"mean_covariates": {"constants": ["age"], "fish": ["age"]}},
    "best and worst": {
        "choice": None,
        "best": "best",
        "worst": "worst",
        "mean_covariates": {"constants": ["age"]},
    },
    "a held coefficient": {"coefficients": {"fish": {"value": 0.3}, "cost": "fixed"}},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_likelihood_and_its_derivatives_are_right(name, monkeypatch):
    monkeypatch.setattr(plain_choices, "_CELLS_AT_ONCE", 1)
    changes = VARIANTS[name]
    fit = fitted(**changes)
    values = {name: row["estimate"] for name, row in by_parameter(fit).items()}
    held = {"fish": 0.3} if "coefficients" in changes else {}
    assert fit.summary().fit["log_likelihood"] == pytest.approx(by_hand(values, "worst" in changes, held))

    objective = PlainLikelihood(problem_of(**changes))
    position, powers = objective.start(stream(1), 1), objective.people.powers
    steps = 1e-5 * np.eye(len(position))
    above, below = ([objective.evaluate(position + sign * step) for step in steps] for sign in (1, -1))
    slopes, curvatures = (np.array([a[k] - b[k] for a, b in zip(above, below, strict=True)]) for k in (0, 1))
    np.testing.assert_allclose(objective.evaluate(position)[1], slopes.T / 2e-5, atol=1e-6)
    np.testing.assert_allclose(objective.information(position), -(powers @ curvatures) / 2e-5, atol=1e-4)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_dummies_written_out_give_the_same_likelihood(name):
    problem = problem_of(**VARIANTS[name])
    objective = PlainLikelihood(problem)
    position, (tasks, chosen, _) = objective.start(stream(1), 1), problem.answers
    tastes = problem.mixing.sample(position, stream(0))[tasks.person[tasks.task]]
    utilities = np.sum(tasks.attributes * tastes, axis=1)
    expected = utilities[chosen].sum() - np.logaddexp.reduceat(utilities, tasks.starts[:-1]).sum()
    assert objective.evaluate(position)[0].sum() == pytest.approx(expected)


def test_a_pilot_on_part_of_the_tasks_changes_nothing(monkeypatch):
    model = {"data": trips(3000, 4), "constants": False}
    whole = problem_of(**model).plain
    monkeypatch.setattr(plain_logit, "_LEAST_PILOT", 1)
    sizes, first = [], plain_choices.PlainChoices.first
    monkeypatch.setattr(plain_choices.PlainChoices, "first", lambda *x: sizes.append(x[1]) or first(*x))
    np.testing.assert_allclose(problem_of(**model).plain.terms, whole.terms, atol=1e-9)
    assert sizes == [9000 // 16]
    # The pilot never sees this column vary, and that is no reason to refuse it.
    late = model["data"].with_columns(fish=pl.col("fish") * (pl.col("person") > 2000))
    assert fitted(late, constants=False).summary().converged
    with pytest.raises(hicks.InputError, match="`fish` is collinear with `cost`"):
        fitted(late.with_columns(fish=2 * pl.col("cost")), constants=False)


def test_collinearity_is_named_without_writing_the_dummies_out(monkeypatch):
    monkeypatch.setattr(plain_logit, "_MOST_WRITTEN_OUT", 0)
    with pytest.raises(hicks.InputError, match=r"`constant=9` is collinear with `fish`, `constant=4` within"):
        fitted(DATA.with_columns(fish=pl.col("site").is_in([4, 9]) * 1.5))
    assert fitted(DATA.with_columns(fish=pl.col("cost") + 1e-4 * pl.col("fish"))).summary().rows


def test_many_constants_need_no_columns(limit, monkeypatch):
    data, closure = trips(600, 40, 1.0), {"name": "closed", "changes": [{"remove": ["2"]}]}
    limit("max_job_bytes", 100_000_000)
    monkeypatch.setattr(Tasks, "attributes", property(lambda _: pytest.fail("the dummies were written out")))
    fit = hicks.fit({"model": MODEL, "estimation": {"seed": 1}}, data)
    assert fit.summary().method == "msl"
    found = pick(fit.welfare({"scenarios": [closure], "draws": 20}), "cv")
    assert found["lower"] < found["mean"] < found["upper"] < 0
    assert all(table().rows for table in (fit.elasticities, fit.checks, fit.wtp))
    with pytest.raises(hicks.InputError, match=r"`hb` cannot fit 39 constants in 72,000 rows.*Use `msl`"):
        hicks.fit({"model": MODEL, "estimation": {"method": "hb"}}, data)
    with pytest.raises(hicks.InputError, match="HICKS_MAX_JOB_BYTES"):
        fitted(data, coefficients={"cost": "fixed", "fish": "normal"})


@pytest.mark.parametrize("data", [DATA, trips(400, 60, 0.0)], ids=["most offered", "few offered"])
def test_predictions_are_those_of_the_mixed_logits_kernels(data):
    problem = problem_of(data, constants=["3", "7"], mean_covariates={"constants": ["age"], "cost": ["age"]})
    draw, weights = problem.plain.terms, stream(2).random(len(problem.tasks))
    utilities = problem.mixing.segments(draw, stream(0))[0].utilities
    for question in (
        lambda behaviour: behaviour.predict(draw, problem.tasks, utilities, 0),
        lambda behaviour: behaviour.responses(draw, utilities, np.array([1, 0]), weights, 0),
    ):
        found, expected = question(behaviour_of(problem)), question(LogitBehaviour(problem))
        for own, other in zip(found, expected, strict=True):
            np.testing.assert_allclose(own, other, atol=1e-9)


@pytest.mark.statistical
def test_choices_simulated_at_many_draws_follow_each_draws_probabilities():
    problem = problem_of(mean_covariates={"constants": ["age"]})
    behaviour, tasks = behaviour_of(problem), problem.tasks
    draws = np.outer(np.tile([1.0, -1.0, 0.3], 35), problem.plain.terms)
    rows = tasks.starts[:-1, None] + behaviour.choose_at_each(draws, stream(4))
    for k, draw in enumerate(draws[:3]):
        expected = behaviour.predict(draw, tasks, problem.mixing.sample(draw, stream(0))[:, None], 0)[0]
        deciles = np.argsort(np.argsort(expected)) * 10 // len(expected)
        means = 35 * np.bincount(deciles, expected)
        found = np.bincount(deciles[rows[:, k::3]].ravel(), minlength=10)
        assert_near(np.sqrt(found + 0.375), np.sqrt(means + 0.375), 0.5, catches=3.0)


def test_the_checks_observed_statistics_are_those_of_the_table():
    problem = problem_of(DATA.with_columns(weight=pl.col("weight") * (pl.col("person") % 7 > 0)))
    statistics = checks.choice_statistics(behaviour_of(problem))
    found = dict(zip(statistics.names, statistics.observed, strict=True))
    cost = pl.col("cost")
    taken = DATA.with_columns(
        margin=cost - cost.mean().over("person", "task"), lowest=cost == cost.min().over("person", "task")
    ).filter(pl.col("best") == 1, pl.col("person") % 7 > 0)
    people = taken.group_by("person").agg(
        pl.col("margin", "lowest", "weight").mean(),
        share=(pl.col("site") == 3).mean(),
        same=(pl.col("site").unique_counts() ** 2).sum() / 6 - 0.5,
    )
    mean = {name: np.average(people[name], weights=people["weight"]) for name in people.columns}
    sd = np.sqrt(np.average((people["margin"] - mean["margin"]) ** 2, weights=people["weight"]))
    assert found["share choosing 3"] == pytest.approx(mean["share"])
    assert found["mean of the chosen cost, less its task's mean"] == pytest.approx(mean["margin"])
    assert found["share choosing the lowest cost"] == pytest.approx(mean["lowest"])
    assert found["sd over people of the chosen cost, less its task's mean"] == pytest.approx(sd)
    assert found["share of a person's pairs of tasks with the same choice"] == pytest.approx(mean["same"])
