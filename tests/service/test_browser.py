"""The pages, in headless Chromium."""

import io
import re
import subprocess
import sys

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

import hicks
from hicks.models import registry
from tests.service.jobs import ENDLESS, SHORT
from tests.support.requirements import program, rscript
from tests.support.service import Api, environment, serving

PATIENCE = 180_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
HOSTILE = "<img src=x onerror=alert(1)> '\"\\ $(touch hacked) `touch hacked` true null é€😀"
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("figure svg text")].map((text) => {
    const { a, b } = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
}))"""

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def guarded():
    """An empty service that requires keys."""
    with serving() as service:
        yield service, service.hicks("keys", "create").stdout.strip()


@pytest.fixture(scope="module")
def api(guarded):
    with Api(guarded[0].address, auth=("", guarded[1])) as api:
        yield api


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(guarded, browser):
    """A phone-sized page. It must meet no error but a refusal, and ask nothing of any other host."""
    service, key = guarded
    troubles = []

    def note(message):
        if message.type == "error" and not re.search("status of (409|422)", message.text):
            troubles.append(message.text)

    credentials = {"username": "", "password": key}
    page = browser.new_page(
        base_url=service.address, http_credentials=credentials, viewport={"width": 390, "height": 800}
    )
    page.set_default_timeout(PATIENCE)
    page.on("console", note)
    page.on("pageerror", lambda error: troubles.append(error.message))
    page.on("dialog", lambda dialog: troubles.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda r: r.url.startswith((service.address, "data:")) or troubles.append(r.url))
    yield page
    page.close()
    assert not troubles


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def press(page, name, role="button"):
    assert fits_the_screen(page)
    page.get_by_role(role, name=name, exact=True).press("Enter")


def field(page, label):
    return page.get_by_label(label, exact=True)


def drop(page, table, path):
    table.write_excel(path)
    page.goto("/")
    field(page, "Your data file").set_input_files(path)
    expect(page.get_by_text(f"{table.height:,} rows and")).to_be_visible()


def finished(page):
    """The address of the job on the page, once its report is there."""
    expect(page.get_by_role("heading", name="Appendix")).to_be_visible()
    assert fits_the_screen(page)
    assert 11 <= page.evaluate(SMALLEST_TEXT) < 20
    return "/v1" + page.url.partition("#")[2]


def estimate(page, **units):
    for name, word in units.items():
        field(page, f"Units: {name}").fill(word)
    page.get_by_text("How to estimate it").press("Enter")
    field(page, "Seed").fill("1")
    expect(page.get_by_text("Ready to run")).to_be_visible()
    press(page, "Run")
    job = finished(page)
    press(page, "Value a change", "link")
    return job


def test_an_example_runs_by_keyboard_and_leads_to_its_reports(page):
    page.goto("/")
    expect(page.get_by_text("There are no jobs yet")).to_be_visible()
    press(page, "Run mdcev")
    press(page, "Value its scenarios")
    page.get_by_role("link", name="Results (CSV)").wait_for()
    page.get_by_role("link", name="Report").first.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("interval")
    assert fits_the_screen(page)


def test_choices_go_from_a_spreadsheet_to_a_cv(page, tmp_path):
    table = hicks.example("mixed_logit").tables["data"].filter(pl.col("commuter") <= 100)
    drop(page, table.rename({"crowded": HOSTILE.replace("`", "")}), tmp_path / "rides.xlsx")
    press(page, "Choose a question", "link")
    field(page, "Price").select_option(label="area")
    expect(page.locator("[data-key=price] .error")).to_contain_text("area")
    field(page, "Price").select_option(label="cost")
    expect(page.locator(".error")).to_have_count(0)
    estimate(page, money="USD", period="ride")

    field(page, "Scenario 1: change 1: value").fill("1,5")
    press(page, "Value the scenarios")
    expect(page.locator("[data-key=add] .error")).to_contain_text("not a number")
    expect(field(page, "Scenario 1: change 1: value")).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("1.5")
    press(page, "Scenarios: add a scenario")
    field(page, "Scenario 2: change 1: kind").select_option(label="Close or withdraw something")
    field(page, "Scenario 2: change 1: no longer on offer").get_by_label("bus").press("Space")
    field(page, "Group by").select_option(label="area")
    press(page, "Value the scenarios")
    finished(page)
    # The same charge on every alternative costs exactly that charge.
    expect(page.locator(".answer").first).to_contain_text("A loss of 1.5 USD per person and ride.")
    expect(page.locator(".answer").last).to_contain_text(re.compile(r"bus: from [\d.]+% to 0% \(-100%\)"))
    expect(page.locator(".comparison circle")).to_have_count(2)
    expect(page.get_by_role("heading", level=1)).to_have_text("Scenarios: Mixed logit model of rides.xlsx")
    with page.expect_download() as workbook:
        press(page, "Download the workbook", "link")
    assert pl.read_excel(workbook.value.path(), sheet_name="results")["estimate"][0] == pytest.approx(-1.5)
    with page.expect_download() as report:
        press(page, "Download the report", "link")
    assert "A loss of 1.5 USD" in report.value.path().read_text()


def test_trips_go_from_a_wide_spreadsheet_to_a_cv(page, api, tmp_path):
    long = hicks.example("repeated_rum").tables["data"].filter(pl.col("person") <= 120, pl.col("site") < "E")
    drop(page, long.pivot("site", index="person", values=["trips", "cost"]), tmp_path / "lakes.xlsx")
    press(page, "Choose a question", "link")
    expect(page.locator("[data-key=occasions] .message")).to_contain_text("do not say how often")
    estimate(page, money="EUR")
    field(page, "Scenario 1: change 1: value").fill("5")
    press(page, "Value the scenarios")
    rows = api.json(f"{finished(page)}/results", item="")["rows"]
    total = {row["measure"]: row["estimate"] for row in rows}
    loss = re.search(r"A loss of ([\d.]+) EUR per person and season", page.locator(".answer").inner_text())
    # A fee costs more than is paid on the trips that remain, and less than it would on all the earlier ones.
    assert 5 * total["quantity"] < -total["cv"] < 5 * (total["quantity"] - total["quantity_change"])
    assert float(loss[1]) == pytest.approx(-total["cv"], rel=0.05)


def test_bills_go_from_a_spreadsheet_to_a_cv_with_tariffs_as_tables(page, api, tmp_path):
    example = hicks.example("block_rate")
    tariffs = {name: example.model["tariffs"][name] for name in ("Denby", "Elm Park")}
    table = example.tables["data"].filter(pl.col("tariff").is_in(list(tariffs))).drop("income")
    drop(page, table, tmp_path / "bills.xlsx")
    press(page, "Choose a question", "link")
    expect(page.locator(".blocks .error").first).to_contain_text("Give each block its price")
    for number, tariff in enumerate(tariffs.values(), 1):
        field(page, f"Tariffs {number}: fixed charge").fill(str(tariff["fixed"]))
        for block, end in enumerate(tariff["thresholds"], 1):
            press(page, f"Tariffs {number}: add a block")
            expect(field(page, f"Tariffs {number}: block {block} ends at")).to_be_focused()
            page.keyboard.type(str(end))
        for block, price in enumerate(tariff["prices"], 1):
            field(page, f"Tariffs {number}: price in block {block}").fill(str(price))
    job = estimate(page, money="GBP", quantity="m³", period="month")
    assert api.json(job)["request"]["model"]["tariffs"] == tariffs

    change = "Scenario 1: change 1"
    field(page, f"{change}: tariff: start from").select_option(label="Elm Park")
    field(page, f"{change}: tariff: fixed charge").fill(str(tariffs["Elm Park"]["fixed"] + 4))
    page.locator("[data-key=changes] summary").press("Enter")
    field(page, f"{change}: where").fill("tariff == 'Elm Park'")
    field(page, "Group by").select_option(label="tariff")
    press(page, "Value the scenarios")
    finished(page)
    expect(page.locator(".answer")).to_contain_text("GBP per household and month")
    expect(page.locator(".answer")).to_contain_text("Use: no change from")
    # Without an income effect, a dearer fixed charge costs its payers just that.
    count = len(table.filter(tariff="Elm Park"))
    expect(page.get_by_role("row", name="Elm Park").first).to_contain_text(f"{count}Loses-4")
    expect(page.get_by_role("row", name="Denby").first).to_contain_text("No change")


def test_a_dropped_file_that_is_refused_or_misread_can_be_read_again(page, api):
    before = api.json("/v1/datasets")["total"]
    page.goto("/")
    make = "(text) => { const it = new DataTransfer(); it.items.add(new File([text], 'a.csv')); return it }"
    dropped = page.evaluate_handle(make, "id\tcost\n1\t1,250\n2\t2,500\n3\t-99\n")
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_text("could not be read")).to_contain_text("decimal")
    field(page, "Decimal").select_option(label=",")
    press(page, "Read it again")
    expect(page.get_by_role("row", name="cost number")).to_contain_text("costnumber0-991.252.5")
    page.get_by_text("Correct how it was read").press("Enter")
    press(page, "Missing: add a word or code")
    page.keyboard.type("-99")
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        press(page, "Read it again")
    expect(page.get_by_role("row", name="cost number")).to_contain_text("costnumber11.251.8752.5")
    assert api.json("/v1/datasets")["total"] == before + 1


@pytest.mark.parametrize("family", registry.NAMES)
def test_every_familys_form_gives_back_the_job_that_it_was_given(page, api, family):
    job = api.submit(api.example(family))
    api.post(f"{job}/cancel")
    with page.expect_response("**/validate") as checked:
        page.goto(f"/#{job.removeprefix('/v1')}/rerun")
    assert checked.value.json()["request"] == api.json(job)["request"]
    assert fits_the_screen(page)
    api.delete(job)


def test_jobs_are_searched_cancelled_rerun_and_deleted(page, api):
    job = api.submit(api.example(name="needle", **ENDLESS))
    page.goto("/")
    field(page, "Search jobs and datasets").fill("NEEDLE logit")
    expect(field(page, "jobs").get_by_role("listitem")).to_have_count(1)
    press(page, "Cancel")
    expect(field(page, "jobs")).to_contain_text("cancelled")
    press(page, "Rerun with changes", "link")
    page.get_by_text("Other questions").press("Enter")
    page.get_by_role("radio", name="multinomial_probit").press("Space")
    expect(page.locator("[data-key=coefficients] .error")).to_contain_text("a probit's coefficients")
    page.goto("/")
    field(page, "Search jobs and datasets").fill("example:mixed")
    press(page, "Delete example:mixed_logit")
    page.keyboard.press("Enter")
    expect(page.locator("#notice")).to_contain_text("in use by")
    press(page, "Delete needle")
    assert api.get(job).status_code == 200
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="needle")).to_have_count(0)
    assert api.get(job).status_code == 404


@pytest.fixture(scope="module")
def hostile(api):
    """A welfare job whose every name would do harm if it were taken for markup or code."""
    fitted = api.finish(api.example(name=HOSTILE, **SHORT))
    scenarios = [{"name": HOSTILE, "changes": [{"column": "cost", "add": 1}]}]
    return api.finish({"name": HOSTILE, "scenarios": scenarios, "draws": 8}, f"{fitted}/welfare")


def copied(page, job, kind):
    page.goto(f"/#{job.removeprefix('/v1')}")
    expect(page.get_by_role("heading", name=HOSTILE)).to_have_count(3)
    page.get_by_text("Copy as curl").press("Enter")
    page.get_by_role("radio", name=kind, exact=True).check()
    return field(page, "The script").text_content()


@pytest.mark.parametrize("kind", ["curl", "Python", "R"])
def test_a_copied_script_submits_the_same_request(page, api, guarded, hostile, tmp_path, kind):
    command = rscript() if kind == "R" else {"curl": "bash", "Python": sys.executable}[kind]
    (tmp_path / "script").write_text(copied(page, hostile, kind))
    earlier = api.json("/v1/jobs")["rows"][0]["id"]
    variables = environment(api_key=guarded[1]) | {"no_proxy": "*"}
    done = subprocess.run([command, "script"], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "cv" in done.stdout
    assert "not converged" in done.stderr.lower()
    newest = api.json("/v1/jobs")["rows"][0]
    assert newest["id"] != earlier
    assert newest["request"] == api.json(hostile)["request"]
    assert [path.name for path in tmp_path.iterdir()] == ["script"]


def test_a_name_stays_text_in_the_list_and_in_a_dashboards_address(page, api, hostile):
    address = copied(page, hostile, "Dashboard")
    assert "/latest:" in address
    assert pl.read_csv(io.BytesIO(api.get(address).content))["scenario"][0] == HOSTILE
    page.goto("/")
    expect(page.get_by_role("heading", name=HOSTILE).first).to_be_visible()


def test_the_reference_loads_offline_and_lists_the_routes(page):
    page.goto("/docs")
    page.get_by_text("Submit Job").click()
    expect(page.locator("textarea")).to_contain_text("example:mixed_logit")
