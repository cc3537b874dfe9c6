from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from hicks.engine.fit import prepare
from hicks.inference.work import stream
from tests.support.calibration.mixed_logit import Design, quantiles, simulated
from tests.support.results import fit_at

KINDS = [
    "negative_lognormal",
    "normal",
    "lognormal",
    "censored_normal",
    "truncated_normal",
    "uniform",
    "triangular",
]
NAMES = ["price", *KINDS[1:]]
LOCATIONS = np.array([-0.3, 0.5, -0.6, 0.2, -0.3, 0.4, -0.5])
ROOT = np.linalg.cholesky(0.3 * (0.6 * np.eye(7) + 0.4 * np.outer(*[[1, -1, 1, 1, -1, 1, 1]] * 2)))


def at_the_truth(space="preference", seed=1):
    design = Design(
        dict(zip(NAMES, zip(KINDS, LOCATIONS, strict=True), strict=True)), correlated=True, space=space
    )
    replication = simulated(design, LOCATIONS, np.zeros(0), ROOT, stream(1))
    job = {"model": replication.simulation.model, "estimation": {"seed": seed}}
    model = prepare(job, replication.simulation.tables)
    return model, replication.true_draw(model.problem)


@pytest.fixture(scope="module")
def crowd():
    """Everybody's coefficients in a large population, by scipy's distributions."""
    scales = np.linalg.norm(ROOT, axis=1)
    z = ROOT @ stats.norm.ppf(stats.qmc.Sobol(7, seed=1).random_base2(16)).T / scales[:, None]
    return dict(zip(NAMES, map(quantiles, KINDS, LOCATIONS, scales, z), strict=True))


def test_the_summary_describes_the_coefficients_themselves(crowd):
    model, draw = at_the_truth()
    found = dict(zip(model.problem.names, model.labelling.values(draw[None])[0], strict=True))
    expected = {
        "latent_mean[price]": -0.3,
        "latent_sd[truncated_normal]": 0.3**0.5,
        "latent_corr[price,normal]": -0.4,
    }
    for name, values in crowd.items():
        expected |= {f"mean[{name}]": values.mean(), f"sd[{name}]": values.std()}
    expected |= {f"median[{name}]": np.median(crowd[name]) for name in NAMES[:1] + NAMES[2:5]}
    expected |= {f"corr[{a},{b}]": np.corrcoef(crowd[a], crowd[b])[0, 1] for a, b in combinations(NAMES, 2)}
    expected["spread[uniform]"] = np.ptp(crowd["uniform"]) / 2
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("space", ["preference", "wtp"])
def test_willingness_to_pay_is_that_of_the_crowd(crowd, space):
    """The seed places the points, which moves a quartile by up to the tolerance, so four are averaged."""
    truths = [at_the_truth(space, seed) for seed in range(1, 5)]
    tables = [fit_at(model, [draw, draw]).wtp().rows for model, draw in truths]
    assert len(tables[0]) == 24
    for rows in zip(*tables, strict=True):
        row = rows[0] | {"mean": np.mean([each["mean"] for each in rows])}
        values = crowd[row["attribute"]] / (1.0 if space == "wtp" else -crowd["price"])
        level = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}.get(row["statistic"])
        expected = values.mean() if level is None else np.quantile(values, level)
        assert row["mean"] == pytest.approx(expected, rel=0.02, abs=0.02), row
