from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from tests.contract.cases import example
from tests.service.jobs import ENDLESS, SHORT, draws_of, refusal, under_way
from tests.support.service import eventually

BASELINE = {"scenarios": [{"name": "as it is", "changes": []}], "draws": 8}


def test_a_job_is_accepted_with_its_address_and_every_default_filled_in(api):
    job = api.example(**SHORT)
    del job["estimation"]["seed"]
    response = api.post("/v1/jobs", json=job)
    accepted = response.json()
    assert (response.status_code, accepted["status"], accepted["kind"]) == (202, "queued", "estimation")
    assert response.headers["location"] == accepted["links"]["self"]
    assert accepted["request"]["estimation"]["method"] == "hb"
    assert api.ended(accepted["links"]["self"])["progress"] == 1
    assert draws_of(api, api.finish(accepted["request"])).equals(draws_of(api, accepted["links"]["self"]))


def test_validating_counts_and_queues_nothing(api):
    job, before = api.example(), api.json("/v1/jobs")["total"]
    answer = api.post("/v1/jobs/validate", json=job).json()
    assert answer["n_people"] == example("mixed_logit").tables["data"][job["model"]["person"]].n_unique()
    assert answer["n_tasks"] > answer["n_people"]
    assert answer["n_parameters"] == len(answer["parameters"])
    assert answer["memory_bytes"] > 0
    assert api.json("/v1/jobs")["total"] == before


@pytest.mark.parametrize(
    ("part", "change", "pointer", "words"),
    [
        ("model", {"corelated": True}, "/model/corelated", "Did you mean `correlated`"),
        ("model", {"family": "mixed_logitt"}, "/model/family", "Did you mean `mixed_logit`"),
        ("model", {"data": "nothing"}, "/model/data", "Upload the file"),
        ("model", {"choice": "nothing"}, "/model/choice", "no column `nothing`"),
        ("model", {"where": "__import__('os')"}, "/model/where", "__import__"),
        ("estimation", {"method": "hbb"}, "/estimation/method", "Did you mean `hb`"),
        ("estimation", {"chains": 0}, "/estimation/chains", "greater than or equal to 1"),
    ],
)
def test_a_bad_job_is_refused_at_once_with_the_place_and_the_cure(api, part, change, pointer, words):
    job, before = api.example(), api.json("/v1/jobs")["total"]
    job[part] |= change
    [error] = refusal(api.post("/v1/jobs", json=job), 422)["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
    assert api.json("/v1/jobs")["total"] == before


def test_a_task_with_no_choice_is_refused_by_id(api):
    job = api.example()
    data, model = example("mixed_logit").tables["data"], job["model"]
    first = (pl.col(model["person"]) == data[model["person"]][0]) & (
        pl.col(model["task"]) == data[model["task"]][0]
    )
    model["data"] = api.upload(data.filter(~(first & (pl.col(model["choice"]) == 1))))
    assert "1 task has no chosen alternative" in refusal(api.post("/v1/jobs", json=job), 422)["detail"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"model": {', "line 1, column 12"),
        ('{"name": "a", "name": "b"}', "`name` appears twice"),
        ('{"estimation": {"max_seconds": NaN}}', "finite number"),
        ('{"name": "\\ud800"}', "UTF-8"),
        ("", "required"),
    ],
)
def test_bad_json_is_a_plain_422(api, body, words):
    assert words in refusal(api.post("/v1/jobs", content=body), 422)["detail"]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"column": "nothing", "add": 1}, "/scenarios/0/changes/0"),
        ({"column": "price", "multipy": 2}, "/scenarios/0/changes/0/multipy"),
        ({"remove": "x"}, "/scenarios/0/changes/0/remove"),
        ({"tariff": {"prices": [1]}}, "/scenarios/0/changes/0"),
    ],
)
def test_a_bad_scenario_is_refused_at_once(api, estimation, change, pointer):
    response = api.post(f"{estimation}/welfare", json={"scenarios": [{"name": "s", "changes": [change]}]})
    assert refusal(response, 422)["errors"][0]["pointer"].startswith(pointer)


def test_cancelling_stops_the_work_and_there_are_no_results(api):
    job = api.submit(api.example(**ENDLESS))
    under_way(api, job)
    assert "running" in refusal(api.get(f"{job}/summary"), 409)["detail"]
    refusal(api.post(f"{job}/extend"), 409)
    cancelled = api.post(f"{job}/cancel").json()
    assert cancelled["status"] == "cancelled"
    api.finish(api.example(**SHORT))
    assert api.json(job) == cancelled
    assert api.metric("hicks_running_units") == api.metric("hicks_queue_depth") == 0


def test_extending_continues_the_same_chains(api):
    job = api.finish(api.example(**SHORT))
    refusal(api.post(f"{job}/extend", json={"draws": 20}), 422)
    assert api.post(f"{job}/extend").status_code == 202
    assert api.ended(job)["request"]["estimation"]["draws"] == 40
    assert draws_of(api, job).equals(draws_of(api, api.finish(api.example(**SHORT | {"draws": 40}))))


def test_a_job_that_ran_out_of_time_warns_and_can_be_extended_until_converged(api):
    job = api.finish(api.example(max_seconds=0.2, target_ess=20_000))
    summary = api.json(f"{job}/summary")
    assert not summary["converged"]
    assert "R-hat" in summary["warnings"][0]
    results = api.json(api.finish(BASELINE, f"{job}/welfare") + "/results")
    assert "not converged" in results["warnings"][0]
    api.post(f"{job}/extend", json={"max_seconds": 600, "target_ess": 50})
    assert api.ended(job)["converged"]


def test_deleting_frees_every_key_and_a_dataset_in_use_stays(service, api):
    api.finish(api.example(**SHORT))
    store = service.redis()
    before = set(store.keys("hicks:*:*"))
    job = api.example(name="doomed", **SHORT)
    job["model"]["data"] = dataset = api.upload(example("mixed_logit").tables["data"])
    first = api.post("/v1/jobs", json=job, headers={"Idempotency-Key": "doomed"}).json()["links"]["self"]
    api.ended(first)
    welfare = api.finish(BASELINE, f"{first}/welfare")
    job["estimation"] |= ENDLESS
    under_way(api, running := api.submit(job))
    assert "in use by 3 jobs" in refusal(api.delete(f"/v1/datasets/{dataset}"), 409)["detail"]
    assert api.delete(first).status_code == api.delete(running).status_code == 204
    assert api.get(f"{welfare}/report").status_code == 200
    assert api.delete(welfare).status_code == api.delete(f"/v1/datasets/{dataset}").status_code == 204
    refusal(api.get(first), 404)
    assert eventually(lambda: set(store.keys("hicks:*:*")) <= before, 30)
    assert all(store.ttl(key) == -1 for key in store.keys("hicks:*"))


def test_a_short_job_overtakes_many_long_ones(api):
    short = api.example(**SHORT | {"chains": 1})
    long = [api.submit(api.example(**ENDLESS | {"chains": 8})) for _ in range(6)]
    job = api.submit(short)
    before = api.metric("hicks_slice_seconds_count")
    api.ended(job)
    waited_slices = api.metric("hicks_slice_seconds_count") - before
    for address in long:
        under_way(api, address)
        api.delete(address)
    assert waited_slices <= 12, "48 chains were waiting"


def test_an_idempotency_key_replays_the_first_answer_and_refuses_another_body(api):
    job, headers = api.example(name="once", **SHORT), {"Idempotency-Key": "order 17"}
    del job["estimation"]["seed"]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: api.post("/v1/jobs", json=job, headers=headers), range(4)))
    api.ended(answers[0].headers["location"])
    answers.append(api.post("/v1/jobs", json=job, headers=headers))
    assert {(answer.status_code, answer.text) for answer in answers} == {(202, answers[0].text)}
    assert api.json("/v1/jobs", name="once")["total"] == 1
    refusal(api.post("/v1/jobs", json=job | {"name": "twice"}, headers=headers), 422)


def test_latest_is_the_newest_succeeded_job_of_that_name(api):
    name = "quarterly é"
    older, newer = (api.finish(api.example(name=name, seed=seed, **SHORT)) for seed in (1, 2))
    running = api.submit(api.example(name=name, **ENDLESS))
    welfare = api.finish(BASELINE | {"name": name}, f"/v1/jobs/latest:{name}/welfare")
    assert api.json(f"/v1/jobs/latest:{name}/summary") == api.json(f"{newer}/summary")
    assert api.json(f"/v1/jobs/latest:{name}/results") == api.json(f"{welfare}/results")
    api.delete(running), api.delete(newer)
    assert api.json(f"/v1/jobs/latest:{name}/summary") == api.json(f"{older}/summary")
    refusal(api.get("/v1/jobs/latest:never/summary"), 404)


def test_the_list_is_paged_and_filtered_newest_first(api):
    jobs = [api.finish(api.example(name="listed", seed=seed, **SHORT)) for seed in range(3)]
    first = api.json("/v1/jobs", name="listed", status="succeeded", family="mixed_logit", limit=2)
    second = api.json(first["next"])
    assert [row["links"]["self"] for row in first["rows"] + second["rows"]] == jobs[::-1]
    assert (first["total"], second["next"]) == (3, None)
    assert api.json("/v1/jobs", name="listed", status="failed")["rows"] == []
