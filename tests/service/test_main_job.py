"""From an upload of real data to a compensating variation."""

import pytest

import hicks
from tests.contract.cases import every_family, example
from tests.service.jobs import draws_of
from tests.support.results import pick

# Train (2009), Table 12.1: the posterior mean and standard deviation of each mean and standard deviation.
TABLE_12_1 = {
    "pf": [(-1.04, 0.0374), (0.253, 0.0169)],
    "cl": [(-0.240, 0.0269), (0.426, 0.0245)],
    "loc": [(2.41, 0.140), (1.93, 0.123)],
    "wk": [(1.71, 0.100), (1.28, 0.0940)],
    "tod": [(-10.0, 0.315), (2.51, 0.193)],
    "seas": [(-10.2, 0.310), (1.66, 0.182)],
}


@pytest.mark.statistical
def test_the_electricity_job_reproduces_the_published_posterior_and_values_a_price_rise(api, reference_data):
    with open(reference_data / "electricity" / "electricity_long.csv", "rb") as file:
        uploaded = api.post("/v1/datasets", files={"file": file})
    assert (uploaded.status_code, uploaded.json()["n_rows"]) == (201, 17232)
    model = {"family": "mixed_logit", "data": uploaded.json()["id"], "person": "id", "task": "chid"}
    model |= {"alternative": "alt", "choice": "choice", "price": "pf", "correlated": False, "priors": "paper"}
    model["coefficients"] = dict.fromkeys(TABLE_12_1, "normal")
    job = api.finish({"name": "suppliers", "model": model, "estimation": {"method": "hb", "seed": 1}})

    summary = api.json(f"{job}/summary")
    rows = {row["parameter"]: row for row in summary["rows"]}
    assert summary["converged"]
    for column, published in TABLE_12_1.items():
        for moment, (mean, sd) in zip(("mean", "sd"), published, strict=True):
            row = rows[f"{moment}[{column}]"]
            assert abs(row["mean"] - mean) <= 0.75 * sd, row
            assert row["rhat"] < 1.01
            assert min(row["ess_bulk"], row["ess_tail"]) >= 400
    assert draws_of(api, job)["mean[pf]"].mean() == pytest.approx(rows["mean[pf]"]["mean"])

    scenario = {"name": "dearer", "changes": [{"column": "pf", "add": 1.5}]}
    results = api.json(api.finish({"scenarios": [scenario], "draws": 40}, f"{job}/welfare") + "/results")
    assert pick(results, "cv")["mean"] is None
    assert any("no finite mean" in warning for warning in results["warnings"])
    assert pick(results, "cv_median")["mean"] == pytest.approx(-1.5, abs=1e-6)


def test_the_service_gives_exactly_what_fit_gives(api, estimation):
    simulation = example("mixed_logit")
    fit = hicks.fit({"model": simulation.model, "estimation": {"seed": 1}}, simulation.tables)
    assert draws_of(api, estimation).equals(fit.draws())
    request = simulation.welfare | {"draws": 24}
    assert (
        api.json(api.finish(request, f"{estimation}/welfare") + "/results")["rows"]
        == fit.welfare(request).rows
    )


@every_family
def test_each_example_in_the_reference_runs_as_it_stands(api, family):
    paths = api.json("/openapi.json")["paths"]
    job, welfare = (
        paths[path]["post"]["requestBody"]["content"]["application/json"]["examples"][family]["value"]
        for path in ("/v1/jobs", "/v1/jobs/{id}/welfare")
    )
    estimation = api.finish(job)
    valuation = api.finish(welfare, f"/v1/jobs/latest:{job['name']}/welfare")
    assert api.json(f"{estimation}/summary")["converged"]
    assert api.json(valuation)["parent"] == api.json(estimation)["id"]
    for address in (estimation, valuation):
        assert "<svg" in api.get(f"{address}/report").text
    assert api.get(f"{estimation}/draws?format=netcdf").status_code == 200
