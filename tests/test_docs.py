"""Every example in the README and the manual runs."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

import hicks
from schemas.jobs import JobRequest
from schemas.scenarios import WelfareRequest
from schemas.validation import parse
from tests.support.reference import reference_folder
from tests.support.requirements import rscript
from tests.support.service import HICKS, environment, serving

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "http://127.0.0.1:8000"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda page: page.stem
    )


@pytest.fixture(scope="module")
def service():
    with serving() as running:
        yield running


@pages_with("python")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_python_examples_run(page, request, tmp_path, monkeypatch):
    monkeypatch.setenv("HICKS_REFERENCE_DATA", str(reference_folder().resolve()))
    monkeypatch.chdir(tmp_path)
    namespace, left_out = {}, 0
    for block in blocks(page, "python"):
        if "HICKS_REFERENCE_DATA" in block and not reference_folder().is_dir():
            left_out += 1
            continue
        if ADDRESS in block:
            block = block.replace(ADDRESS, request.getfixturevalue("service").address)
        exec(compile(block, page.name, "exec"), namespace)
    if left_out:
        pytest.skip(f"{left_out} examples need the public data. Set HICKS_REFERENCE_DATA to run them.")


@pages_with("bash")
def test_shell_sessions_run(page, service, tmp_path):
    """Blocks marked `bash` are sessions with a service. Those marked `sh` install or start one."""
    script = "set -euo pipefail\n" + "".join(blocks(page, "bash")).replace(ADDRESS, service.address)
    variables = environment() | {
        "PATH": f"{Path(HICKS).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "*",
    }
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "about:blank" not in done.stdout, "the service answered with a problem"


@pages_with("r")
def test_r_examples_run_and_value_a_charge_on_all_alternatives_at_that_charge(page, service, tmp_path):
    hicks.example("mixed_logit").tables["data"].write_excel(tmp_path / "commutes.xlsx")
    script = "".join(blocks(page, "r")).replace(ADDRESS, service.address)
    (tmp_path / "example.R").write_text(
        script + 'stopifnot(abs(cv$estimate[cv$scenario == "fee"] + 1) < 1e-6)'
    )
    variables = environment() | {"no_proxy": "*"}
    done = subprocess.run(
        [rscript(), "example.R"], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert " fee " in done.stdout


@pages_with("json")
def test_json_examples_are_valid_requests(page):
    """A block is a job, a welfare request, or some fields of the example of the page's family."""
    for document in map(json.loads, blocks(page, "json")):
        if "model" in document:
            parse(JobRequest, {name: document[name] for name in document.keys() - {"welfare", "read"}})
        elif "scenarios" in document:
            parse(WelfareRequest, document)
        else:
            fields = {"tariffs": document} if page.stem == "block_rate" else document
            parse(JobRequest, {"model": hicks.example(page.stem).model | fields})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


def test_every_citation_is_in_the_references():
    references = " ".join((ROOT / "docs" / "references.md").read_text().replace("é", "e").split())
    cited = r"([A-Z][\w-]+)(?:, [A-Z]\w+)*(?: et al\.| and (?:van )?[A-Z][\w-]+)(?: \(| )(\d{4})\b"
    texts = [" ".join(path.read_text().split()) for path in [*PAGES, *(ROOT / "hicks").rglob("*.py")]]
    citations = {found for text in texts for found in re.findall(cited, text)} - {("August", "2020")}
    entries = references.split(" - ")
    unlisted = [
        (a, year) for a, year in citations if not any(a in entry and year in entry for entry in entries)
    ]
    assert len(citations) > 20
    assert unlisted == []
