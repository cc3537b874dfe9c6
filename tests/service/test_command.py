import json
import signal
import subprocess
import sys

import polars as pl
import psutil
import pytest

import hicks
from tests.contract.cases import example
from tests.service.jobs import ENDLESS, SHORT, under_way
from tests.support.service import HICKS, environment, serving


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_serve_leaves_nothing_running_and_ignores_the_working_folder(tmp_path, stop):
    for name in ("app.py", "workers.py", "schemas.py"):
        (tmp_path / name).write_text("raise SystemExit('not ours')")
    with serving(tmp_path) as service:
        under_way(service.api, service.api.submit(service.api.example(**ENDLESS)))
        everything = psutil.Process(service.process.pid).children(recursive=True)
        assert {c.laddr.ip for p in everything for c in p.net_connections() if c.status == "LISTEN"} == {
            "127.0.0.1"
        }
        assert (service.data_dir / "store.url").stat().st_mode & 0o077 == 0
        assert "Another Hicks" in service.hicks("serve", "--port", 0).stderr
        service.process.send_signal(stop)
        assert service.process.wait(60) == 0
    assert len(everything) >= 5
    assert not [process for process in everything if process.is_running()]
    assert "Traceback" not in (tmp_path / "service.log").read_text()


def test_demo_runs_through_a_stack_of_its_own(tmp_path):
    done = subprocess.run([HICKS, "demo"], env=environment(), cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Converged." in done.stdout
    assert " cv " in done.stdout
    assert not list(tmp_path.iterdir())


def job_file(folder, **fields):
    simulation = example("mixed_logit")
    simulation.tables["data"].write_csv(folder / "survey.csv", separator=";")
    job = {"model": simulation.model | {"data": "survey.csv"}, "estimation": {"seed": 1}} | fields
    (folder / "job.json").write_text(json.dumps(job))
    return folder / "job.json"


def test_run_uploads_estimates_values_and_writes(service, tmp_path):
    scenario = {"name": "[bold]tax", "changes": [{"column": example("mixed_logit").model["price"], "add": 2}]}
    job = job_file(tmp_path, welfare={"scenarios": [scenario], "draws": 8})
    done = service.hicks("run", job, "--url", service.address, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "Scenario: [bold]tax" in done.stdout
    assert "R-hat" in done.stderr
    assert pl.read_csv(tmp_path / "out" / "results.csv").filter(measure="cv")["mean"].item() == pytest.approx(
        -2
    )
    assert {"summary.csv", "draws.parquet", "report.html", "welfare-report.html"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"estimation": SHORT}, 3, "NOT converged"),
        ({"estimation": {"method": "none"}}, 1, "no method `none`"),
        ({"scenarios": [{"name": "s"}]}, 1, "`changes` is required"),
    ],
)
def test_run_exits_non_zero_with_a_plain_reason(service, tmp_path, fields, status, words):
    done = service.hicks("run", job_file(tmp_path, **fields), "--url", service.address)
    assert done.returncode == status
    assert words in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_the_client_takes_and_returns_frames_and_raises_on_bad_input(service):
    simulation = example("mixed_logit")
    with hicks.Client(service.address) as client:
        model = simulation.model | {"data": client.upload(simulation.tables["data"])}
        job = client.wait(client.submit({"model": model, "estimation": SHORT | {"seed": 1}}))
        with pytest.warns(UserWarning, match="."):
            summary = client.summary(job)
        assert summary["parameter"].to_list() == client.draws(job).columns[2:]
        with pytest.raises(hicks.InputError, match="no column") as raised:
            client.submit({"model": model | {"choice": "nothing"}})
        assert raised.value.pointer == "/model/choice"
        endless = client.submit({"model": model, "estimation": ENDLESS})
        with pytest.raises(TimeoutError):
            client.wait(endless, timeout=0.1)
        with pytest.raises(hicks.HicksError, match="cancelled"):
            client.wait(client.cancel(endless))


def test_the_client_loads_none_of_the_numerical_code(service):
    script = (
        "import sys, polars, hicks; "
        f"hicks.Client('{service.address}').upload(polars.DataFrame({{'a': [1]}}));print([name for name in "
        "sys.modules if name.startswith(('numba', 'scipy', 'hicks.models', 'celery'))])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


BESIDE_SCHEMAS = """
import sys, pandas, hicks, schemas
with hicks.Client(sys.argv[1]) as client:
    data = client.upload(pandas.DataFrame({"cost": ["1.5", "2"]}))
    try:
        client.submit({"model": {"family": "mixed_logit", "data": data}})
    except hicks.InputError as error:
        print(error.status, schemas.MINE, client.wait(sys.argv[2]).status, data)
try:
    hicks.fit
except hicks.HicksError as error:
    print(error)
"""


def test_the_client_works_beside_a_users_own_modules_and_fit_says_what_hides_it(
    service, estimation, tmp_path
):
    for name in ("schemas.py", "workers.py"):
        (tmp_path / name).write_text("MINE = 'mine'")
    (tmp_path / "app.py").write_text(BESIDE_SCHEMAS)
    command = [sys.executable, "app.py", service.address, estimation.rpartition("/")[2]]
    used, refused = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert used.startswith("422 mine succeeded ")
    assert service.api.json(f"/v1/datasets/{used.split()[-1]}/rows")["rows"] == [{"cost": 1.5}, {"cost": 2}]
    assert f"{tmp_path / 'schemas.py'} hides it" in refused
