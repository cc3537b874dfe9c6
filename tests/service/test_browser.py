"""The pages, in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.jobs import SHORT
from tests.support.requirements import program
from tests.support.service import Api, serving

PATIENCE = 180_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def guarded():
    """An empty service that requires keys."""
    with serving() as service:
        yield service, service.hicks("keys", "create").stdout.strip()


@pytest.fixture
def page(guarded):
    """A phone-sized page. It must meet no error and ask nothing of any other host."""
    service, key = guarded
    chromium = program("chromium", "chromium-browser", "google-chrome")
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        credentials = {"username": "", "password": key}
        page = browser.new_page(
            base_url=service.address, http_credentials=credentials, viewport={"width": 390, "height": 800}
        )
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.message))
        page.on("dialog", lambda dialog: troubles.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda r: r.url.startswith((service.address, "data:")) or troubles.append(r.url))
        yield page
        browser.close()
    assert not troubles


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_example_runs_by_keyboard_and_leads_to_its_reports(page):
    page.goto("/")
    expect(page.get_by_text("There are no jobs yet")).to_be_visible(timeout=PATIENCE)
    page.get_by_role("button", name="Run mixed_logit").press("Enter")
    page.get_by_role("button", name="Value its scenarios").press("Enter")
    page.get_by_role("link", name="Results (CSV)").wait_for()
    assert fits_the_screen(page)
    page.get_by_role("link", name="Report").last.press("Enter")
    expect(page.locator(".verdict")).to_contain_text("Converged", timeout=PATIENCE)
    assert page.locator("figure svg").count() >= 4
    assert page.locator("figure svg").first.bounding_box()["height"] > 100
    assert fits_the_screen(page)
    page.go_back()
    page.get_by_role("link", name="Report").first.click()
    expect(page.locator(".verdict")).to_contain_text("interval", timeout=PATIENCE)


def test_a_jobs_name_is_shown_as_text(page, guarded):
    name = "<img src=x onerror=alert(1)><script>alert(2)</script>"
    with Api(guarded[0].address, auth=("", guarded[1])) as api:
        job = api.finish(api.example(name=name, **SHORT))
        for address in ("/", f"{job}/report"):
            page.goto(address)
            expect(page.get_by_role("heading", name=name)).to_be_visible(timeout=PATIENCE)
        api.delete(job)


def test_the_reference_loads_offline_and_lists_the_routes(page):
    page.goto("/docs")
    page.get_by_text("Submit Job").click()
    expect(page.locator("textarea")).to_contain_text("example:mixed_logit", timeout=PATIENCE)
