import numpy as np
import pytest

from hicks.inference.work import stream
from hicks.models.block_rate.model.demand import Budgets, compensations
from hicks.models.block_rate.model.schedules import Schedules
from schemas.tariffs import Tariff
from tests.models.block_rate.designs import STEPPED, bill

GOLDEN = (5**0.5 - 1) / 2


def respond(old, new, income, b1, b2, tastes):
    """Use before, use after, and CV."""
    before, after = (Budgets.of(Schedules.of([Tariff(**t)]), np.array([income])) for t in (old, new))
    uses = [budgets.planned(b1, b2, tastes[None]) for budgets in (before, after)]
    needed = compensations(before, after, b1, b2, tastes[None], *uses)[0]
    return np.exp(uses[0][0]), np.exp(uses[1][0]), income - new.get("fixed", 0) - needed[0]


def peak(function, low, high, steps):
    """Golden-section search, for many functions at once."""
    inner = low + GOLDEN * (high - low)
    best = function(inner)
    for _ in range(steps):
        probe = low + (1 - GOLDEN) * (high - low)
        value = function(probe)
        better = value > best
        low, high = np.where(better, low, high), np.where(better, inner, probe)
        inner, best = np.where(better, probe, inner), np.where(better, value, best)
    return inner, best


def box_cox(x, power):
    return np.expm1(power * np.log(x)) / power if power else np.log(x)


def maximise_utility(tariff, income, b1, b2, tastes):
    """The best use and its utility, which is the least indirect utility of any line through the bundle."""
    one = np.ones_like(income * tastes)

    def utility(log_use):
        use = np.exp(log_use)
        rest = income - bill(tariff, use)

        def loss(log_price):
            wealth = np.maximum(rest + np.exp(log_price) * use, 1e-9)
            return np.exp(tastes) * box_cox(np.exp(log_price), 1 + b1) - box_cox(wealth, 1 - b2)

        return -peak(loss, -12.0 * one, np.log(max(tariff["prices"])) + one, 42)[1]

    log_use, best = peak(utility, -2.0 * one, 5.5 * one, 45)
    return np.exp(log_use), best


def random_tariff(rng):
    blocks = rng.integers(1, 7)
    prices = np.sort(rng.choice(np.round(rng.uniform(0.8, 5.0, 8), 2), blocks))
    prices[0] *= blocks == 1 or rng.random() < 0.7
    thresholds = np.cumsum(rng.uniform(2.0, 12.0, blocks - 1))
    return {"fixed": rng.uniform(0, 30), "prices": prices.tolist(), "thresholds": thresholds.tolist()}


def test_use_and_cv_match_values_worked_out_independently():
    flat, tastes = {"fixed": 20, "prices": [2.6]}, np.array([0.1, 0.4, 0.9, 1.3, 1.6])
    before, after, cv = respond(STEPPED, flat, 4000.0, -0.6, 0.3, tastes)
    assert before == pytest.approx([10.42320, 12, 17.51125, 22, 26.02292], abs=5e-6)
    assert after == pytest.approx([7.48877, 10.10878, 16.66656, 24.86358, 33.56233], abs=5e-6)
    assert cv == pytest.approx([-17.62279, -20.55131, -22.21882, -22.37297, -12.87294], abs=5e-6)


@pytest.mark.parametrize("seed", range(30))
def test_demand_and_cv_match_brute_force_maximisation_on_random_tariffs(seed):
    rng = stream(seed)
    old, new, income = random_tariff(rng), random_tariff(rng), rng.uniform(1200.0, 4000.0)
    b1 = -1.0 if seed % 5 == 0 else rng.uniform(-1.6, -0.3)
    b2 = 1.0 if seed % 4 == 0 else rng.uniform(-0.3, 1.2)
    tastes = np.linspace(1.6, 3.7, 25) - b1 * np.log(2.5) - b2 * np.log(income)
    before, after, cv = respond(old, new, income, b1, b2, tastes)
    use, utility = maximise_utility(old, income, b1, b2, tastes)
    incomes = np.stack([np.full_like(cv, income), income - cv - 1e-4, income - cv + 1e-4])
    new_uses, utilities = maximise_utility(new, incomes, b1, b2, tastes)
    assert before == pytest.approx(use, rel=1e-5)
    assert after == pytest.approx(new_uses[0], rel=1e-5)
    assert (utilities[1] < utility).all()
    assert (utility < utilities[2]).all()


def test_a_gain_is_worth_at_most_all_income_and_a_loss_may_be_beyond_compensation():
    dear, cheap = {"fixed": 1, "prices": [1.0]}, {"fixed": 1, "prices": [0.01]}
    assert respond(dear, cheap, 11.0, -2.0, 0.3, np.array([1.0]))[2] == pytest.approx(10.0)
    assert np.isnan(respond(dear, {"fixed": 1, "prices": [100.0]}, 11.0, -0.5, 2.0, np.array([-4.0]))[2])


def test_a_household_that_barely_responds_to_price_still_has_a_cv_for_a_free_block():
    free = {"prices": [0, 3.0], "thresholds": [20]}
    before, _, cv = respond(free, {"prices": [2.0]}, 3000.0, -1e-4, 0.0, np.log([5.0]))
    assert before == pytest.approx(20.0)
    assert cv == pytest.approx(-10.0, rel=1e-3)
