"""What dashboards do: page and filter large tables, ask for the same table together, and give up waiting."""

import io
from concurrent.futures import ThreadPoolExecutor

import httpx
import polars as pl
import pytest

import hicks
from app.pagination import ROWS_AT_ONCE
from hicks.store.views import MOST_KEPT
from tests.service.jobs import SHORT, refusal
from tests.support.service import eventually

LATER = {"Prefer": "respond-async"}


@pytest.fixture(scope="module")
def job(service):
    request = service.api.example(**SHORT)
    request["model"]["derived"] = {"district": "commuter % 100"}
    return service.api.finish(request)


@pytest.fixture(scope="module")
def large(service, job):
    """A welfare job's results, which are too many to send at once, and their rows."""
    scenarios = [{"name": f"é{fee}", "changes": [{"column": "cost", "add": fee}]} for fee in range(4)]
    request = {"scenarios": scenarios, "group_by": "district", "draws": 8, "individuals": True}
    address = service.api.finish(request, f"{job}/welfare") + "/results"
    rows = service.api.json(address)["rows"]
    assert len(rows) > ROWS_AT_ONCE
    return address, rows


def views_of(service, job):
    return [id.decode() for id in service.redis().zrange(f"hicks:job:{job.rpartition('/')[2]}:views", 0, -1)]


def test_a_page_takes_from_the_store_only_what_it_holds(service, api, large):
    address, rows = large
    store = service.redis()

    def bytes_read(**query):
        before = store.info("stats")["total_net_output_bytes"]
        page = api.json(address, **query)
        return page, store.info("stats")["total_net_output_bytes"] - before

    (page, few), (_, many) = bytes_read(offset=1000, limit=50), bytes_read()
    assert (page["rows"], page["total"]) == (rows[1000:1050], len(rows))
    assert few < many / 4


@pytest.mark.parametrize(
    "filters",
    [
        {"measure": ["cv"]},
        {"group": [""], "item": [""]},
        {"scenario": ["é3", "é1"], "item": ["bus"], "group": ["7", "70", ""]},
        {"measure": ["cv"], "item": ["bus"]},
    ],
)
def test_filters_keep_exactly_the_rows_that_match_through_every_page(api, large, filters):
    address, rows = large
    pages = [api.json(address, limit=150, **filters)]
    while pages[-1]["next"]:
        pages.append(api.json(pages[-1]["next"]))
    matching = [row for row in rows if all((row[name] or "") in values for name, values in filters.items())]
    assert [row for page in pages for row in page["rows"]] == matching
    assert pages[0]["total"] == len(matching)


def test_a_mistyped_filter_is_refused_and_the_client_filters_too(service, api, large, job):
    address, _ = large
    assert "Did you mean `share`" in refusal(api.get(f"{address}?measure=shares"), 422)["detail"]
    own = api.json(address.replace("results", "individuals"), scenario="é2", measure="cv")["rows"]
    assert [row["estimate"] for row in own] == pytest.approx([-2] * 300)
    assert (
        "no column `group`"
        in refusal(api.get(address.replace("results", "individuals?group=1")), 422)["detail"]
    )
    with hicks.Client(service.address) as client, pytest.warns(UserWarning, match="."):
        found = client.results(address.split("/")[-2], measure="cv", group=None)
    assert found["estimate"].to_list() == pytest.approx([0, -1, -2, -3])


def test_a_streamed_csv_holds_every_row_once(api, large):
    address, rows = large
    content = api.get(f"{address}?format=csv").content
    assert content.count("\ufeff".encode()) == 1
    assert (
        pl.read_csv(
            io.BytesIO(content), schema_overrides={"group": pl.String}, infer_schema_length=None
        ).to_dicts()
        == rows
    )


def test_head_answers_as_get_does_without_the_body(api, large, job):
    for address in ("/health/live", job, large[0], f"{large[0]}?limit=3", f"{job}/draws", "/v1/jobs/none"):
        got, head = api.get(address), api.head(address)
        assert (head.status_code, head.content) == (got.status_code, b"")
        assert head.headers.get("etag") == got.headers.get("etag")
    tag = {"If-None-Match": api.head(large[0]).headers["etag"]}
    assert api.get(large[0], headers=tag).status_code == 304
    assert api.get(f"{large[0]}?measure=cv", headers=tag).status_code == 200


def test_many_who_ask_for_a_table_share_one_computation_in_the_workers(service, api, job):
    before, listed = views_of(service, job), api.json("/v1/jobs")["total"]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: api.get(f"{job}/individuals"), range(6)))
    answers.append(api.get(f"{job}/individuals", headers=LATER))
    assert {(answer.status_code, answer.text) for answer in answers} == {(200, answers[0].text)}
    [view] = set(views_of(service, job)) - set(before)
    units = eventually(lambda: (u := [e["unit"] for e in service.slices(view)]).count("review") > 1 and u, 30)
    assert (set(units), units.count("review")) == ({0, 1, 2, 3, "review"}, 2), (
        "planned once and concluded once"
    )
    assert api.json("/v1/jobs")["total"] == listed
    refusal(api.get(f"/v1/jobs/{view}"), 404)


def test_a_table_that_nobody_waits_for_is_paused_and_one_asked_for_later_is_not(service, api, job):
    store, children = service.redis(), service.child("worker").children()
    eventually(lambda: api.metric("hicks_running_units") == 0)
    for child in children:
        child.suspend()
    try:
        later = api.get(f"{job}/summary?level=0.7", headers=LATER)
        with pytest.raises(httpx.ReadTimeout):
            api.get(f"{job}/summary?level=0.6", timeout=1)
        kept, abandoned = (f"hicks:job:{id}" for id in views_of(service, job)[-2:])
        eventually(lambda: float(store.hget(abandoned, "wanted_until")) < store.time()[0], 60)
    finally:
        for child in children:
            child.resume()
    assert (later.status_code, later.headers["preference-applied"]) == (202, "respond-async")
    assert later.json() == {"status": "queued", "progress": 0}
    eventually(lambda: store.hget(kept, "status") == b"succeeded")
    eventually(lambda: store.hget(abandoned, "status") == b"cancelled")
    assert not service.slices(abandoned)
    assert api.get(later.headers["location"], headers=LATER).json()["level"] == 0.7
    assert api.json(f"{job}/summary?level=0.6")["level"] == 0.6


def test_stored_tables_are_bounded_in_number_and_go_with_the_results_they_came_from(service, api):
    store, job = service.redis(), api.finish(api.example(**SHORT))
    for level in range(1, MOST_KEPT + 3):
        api.json(f"{job}/summary", level=level / 100)
        store.hset(f"hicks:job:{views_of(service, job)[-1]}", "finished_at", 0)
    assert len(views_of(service, job)) == MOST_KEPT
    assert api.json(f"{job}/summary", level=0.1)["fit"]["draws"] == 20
    api.post(f"{job}/extend")
    api.ended(job)
    assert api.json(f"{job}/summary", level=0.1)["fit"]["draws"] == 40
    [view] = views_of(service, job)
    blob = store.hget(f"hicks:job:{view}", "blob:results").decode()
    api.delete(job)
    assert not store.keys(f"hicks:job:{view}*") + store.keys(f"hicks:blob:{blob}")
