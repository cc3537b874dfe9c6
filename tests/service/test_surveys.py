"""Weighted jobs, influence and people's own results, through the service."""

import io
import json

import numpy as np
import pytest

import hicks
from tests.service.jobs import draws_of, refusal
from tests.support.resampling import World
from tests.support.results import pick

SHORT = {"seed": 1, "chains": 2, "warmup": 100, "draws": 50}


@pytest.fixture(scope="module")
def sample():
    return World.of_example("mixed_logit").informative(np.random.default_rng(1), 200, alike=2)


def uploaded(api, world):
    file = io.BytesIO(world.tables["data"].write_csv().encode())
    return world.model | {"data": api.post("/v1/datasets", files={"file": file}).json()["id"]}


def test_a_weighted_job_gives_what_fit_gives_and_can_be_extended(api, sample):
    job = api.finish({"model": uploaded(api, sample), "estimation": SHORT})
    fit, request = sample.fit(**SHORT), {"scenarios": [{"name": "s", "changes": sample.changes}], "draws": 64}
    assert api.json(f"{job}/summary")["rows"] == fit.summary().rows
    assert api.json(f"{job}/summary?level=0.5")["rows"] == fit.summary(0.5).rows
    assert api.json(f"{job}/influence?top=2")["rows"] == fit.influence(top=2).rows

    welfare, results = (
        api.finish(request | {"individuals": True}, f"{job}/welfare"),
        fit.welfare(request | {"individuals": True}),
    )
    for name, table in (
        ("results", results),
        ("influence", results.influence),
        ("individuals", results.individuals),
    ):
        assert api.json(f"{welfare}/{name}")["rows"] == table.rows
    plain = api.finish(request, f"{job}/welfare")
    assert '"individuals": true' in refusal(api.get(f"{plain}/individuals"), 409)["detail"]

    api.post(f"{job}/extend")
    assert api.ended(job)["status"] == "succeeded"
    longer = sample.fit(**SHORT | {"draws": 100})
    assert draws_of(api, job).equals(longer.draws())
    assert api.json(f"{job}/summary")["rows"] == longer.summary().rows


def test_a_design_that_cannot_be_used_is_a_422(api, sample):
    for field, column in (("cluster", "mode"), ("stratum", "survey_cluster"), ("frequency", "half")):
        problem = refusal(
            api.post(
                "/v1/jobs",
                json={"model": uploaded(api, sample) | {"derived": {"half": "commuter / 2"}, field: column}},
            ),
            422,
        )
        assert problem["errors"][0]["pointer"] == f"/model/{field}"


def test_a_weighted_job_from_format_1_goes_on_as_it_was_and_says_so(service, api, sample):
    """Its request has no `intervals`, and its chains left the weights out."""
    model = {
        name: given for name, given in uploaded(api, sample).items() if name not in ("cluster", "weight")
    }
    job = api.finish({"model": model, "estimation": SHORT | {"intervals": "model"}})
    key, before = f"hicks:job:{job.rpartition('/')[2]}", draws_of(api, job)
    request = json.loads(service.redis().hget(key, "request"))
    del request["estimation"]["intervals"]
    request["model"]["weight"] = "survey_weight"
    service.redis().hset(key, "request", json.dumps(request))
    api.post(f"{job}/extend")
    assert api.ended(job)["status"] == "succeeded"
    assert draws_of(api, job).head(50).equals(before.head(50))
    results = api.json(
        api.finish({"scenarios": [{"name": "s", "changes": sample.changes}], "draws": 8}, f"{job}/welfare")
        + "/results"
    )
    assert {"weights_left_out", "model_intervals"} <= {finding["code"] for finding in results["findings"]}
    assert pick(results, "cv")["sd"] == pick(results, "cv")["model_sd"]


def test_a_list_of_visits_is_valued_as_in_process_and_the_report_names_the_sites(api):
    example = hicks.example("repeated_logit")
    data = example.tables["data"]
    tables = example.tables | {
        "data": data.select("person", "age", "owns_boat").unique(maintain_order=True),
        "join": data.select("person", "site", "cost"),
        "visits": data.filter(data["trips"] > 0).select("person", "site", "trips"),
    }
    ids = {
        role: api.post("/v1/datasets", files={"file": io.BytesIO(table.write_csv().encode())}).json()["id"]
        for role, table in tables.items()
    }
    job = api.finish(
        {"model": example.model | ids | {"join_on": ["person", "site"]}, "estimation": {"seed": 1}}
    )
    fit = hicks.fit({"model": example.model, "estimation": {"seed": 1}}, example.tables)
    spill = {"name": "spill", "changes": [{"site_trips": {"Bass": 0.6}, "share_of_season": 0.5}]}
    request = {"scenarios": [spill], "calibrate": True, "draws": 8}
    assert api.json(f"{api.finish(request, f'{job}/welfare')}/results")["rows"] == fit.welfare(request).rows
    assert all(lake in api.get(f"{job}/report").text for lake in ("Trips to each site", "Willow"))
