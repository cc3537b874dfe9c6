"""The outside good's alpha held at a value, and error components with no mean."""

import polars as pl
import pytest

import hicks
from tests.contract.cases import example
from tests.support.results import by_parameter, pick


def fit(family, data=None, **fields):
    job = {"model": example(family).model | fields, "estimation": {"seed": 1}}
    return hicks.fit(job, {"data": example(family).tables["data"] if data is None else data})


def estimates(fitted):
    return {name: row["estimate"] for name, row in by_parameter(fitted).items()}


@pytest.mark.parametrize("family", ["mdcev", "mdcp"])
def test_holding_the_outside_alpha_at_its_estimate_changes_nothing_else(family):
    free = fit(family)
    held = fit(family, outside_alpha=estimates(free)["alpha[outside]"])
    assert estimates(held) == pytest.approx(estimates(free), rel=2e-3, abs=2e-3)
    assert by_parameter(held)["alpha[outside]"]["sd"] == 0
    assert held.summary().fit["aic"] == pytest.approx(free.summary().fit["aic"] - 2, abs=0.02)
    request = example(family).welfare | {"draws": 16}
    found, expected = (
        pick(each.welfare(request), "cv", request["scenarios"][0]["name"]) for each in (held, free)
    )
    assert found["estimate"] == pytest.approx(expected["estimate"], rel=0.01)


def test_a_regions_error_component_stands_beside_constants():
    """Its likelihood lies between those of independent errors and of a full covariance."""
    model, data = example("mdcp").model, example("mdcp").tables["data"]
    region = data[model["good"]].unique().sort()[:2].to_list()
    data = data.with_columns(region=pl.col(model["good"]).is_in(region).cast(int))
    fixed = dict.fromkeys(model["coefficients"], "fixed")
    with pytest.raises(hicks.InputError, match="collinear"):
        fit("mdcp", data, coefficients=fixed | {"region": "normal"}, covariance="iid")
    component = {"region": {"distribution": "normal", "zero_mean": True}}
    plain, shared, full = (
        fit("mdcp", data, coefficients=fixed | more, covariance=covariance)
        for more, covariance in (({}, "iid"), (component, "iid"), ({}, "full"))
    )
    assert estimates(shared).keys() - estimates(plain).keys() == {"sd[region]"}
    low, middle, high = (each.summary().fit["log_likelihood"] for each in (plain, shared, full))
    assert low - 0.05 <= middle <= high + 0.05
