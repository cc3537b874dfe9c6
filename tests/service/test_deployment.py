"""The container files, checked without a container engine: their commands run as plain processes.

Only what a container would isolate is substituted: ports, the store's host and folder, and loopback for
0.0.0.0.
"""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from tests.service.jobs import SHORT, draws_of
from tests.support.redis_servers import free_port
from tests.support.requirements import program
from tests.support.service import HICKS, Api, environment, eventually, serving

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_image_is_built_in_stages_and_runs_unprivileged_and_redis_is_not_published():
    assert len(re.findall(r"^FROM ", DOCKERFILE, re.M)) == 2
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.M) == ["10001"]
    assert json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]) == SERVICES["api"]["command"]
    assert "ports" not in SERVICES["redis"]
    assert not {"ports", "container_name"} & set(SERVICES["worker"]), "either would prevent scaling"
    assert SERVICES["redis"]["volumes"] == ["store:/data"]


def test_the_compose_file_meets_the_compose_specification():
    command = [
        Path(HICKS).with_name("check-jsonschema"),
        "--builtin-schema",
        "compose-spec",
        "docker-compose.yml",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


class Deployment:
    def __init__(self, folder):
        self.folder, self.api_port = folder, str(free_port())
        self.local = {"@redis:": "@127.0.0.1:", "0.0.0.0": "127.0.0.1", "/data": str(folder)}
        self.local |= {"6379": str(free_port()), "8000": self.api_port}

    def localised(self, text):
        text = re.sub(r"\$\{REDIS_PASSWORD:\?[^}]*\}", "a-password", text)
        text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)
        return re.sub("|".join(map(re.escape, self.local)), lambda found: self.local[found[0]], text)

    def start(self, service, command=None, **options):
        variables = {name: self.localised(text) for name, text in SERVICES[service]["environment"].items()}
        variables["PATH"] = f"{Path(HICKS).parent}{os.pathsep}{os.environ['PATH']}"
        words = [self.localised(word) for word in command or SERVICES[service]["command"]]
        return subprocess.Popen(words, env=environment() | variables, cwd=self.folder, text=True, **options)

    def run(self, service, *command):
        process = self.start(service, command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        output = process.communicate()[0]
        return process.returncode == 0 and (output.strip() or True)

    @contextmanager
    def up(self, *services):
        with ExitStack() as running:
            for service in services:
                process = running.enter_context(self.start(service, stdout=subprocess.DEVNULL))
                running.callback(process.terminate)
                if service == "redis":
                    eventually(lambda: self.run("redis", *SERVICES["redis"]["healthcheck"]["test"][1:]), 30)
            yield

    @contextmanager
    def api(self, key):
        with Api(f"http://127.0.0.1:{self.api_port}", auth=("", key)) as api:
            eventually(lambda: api.get("/health/live").is_success)
            yield api


@pytest.fixture
def deployments(tmp_path_factory):
    program("redis-server")
    return Deployment(tmp_path_factory.mktemp("first")), Deployment(tmp_path_factory.mktemp("second"))


def test_the_compose_commands_run_a_job_and_a_live_backup_restores_elsewhere(deployments):
    first, second = deployments
    with first.up("redis"):
        key = first.run("api", "hicks", "keys", "create", "agency")
        with first.up("api", "worker"), first.api(key) as api:
            job = api.finish(api.example(**SHORT))
            draws = draws_of(api, job)
            assert first.run("api", *json.loads(re.search(r"^HEALTHCHECK .* CMD (.*)", DOCKERFILE, re.M)[1]))
            settings = first.run(
                "redis", "redis-cli", "-p", "6379", "config", "get", "append*", "maxmemory-policy"
            )
            assert {"always", "yes", "noeviction"} <= set(settings.split())
            assert not first.run("api", "redis-cli", "-e", "-p", "6379", "dbsize"), "it needs the password"
            assert first.run("redis", "redis-cli", "-p", "6379", "--rdb", "backup.rdb")
            first.run("redis", "redis-cli", "-p", "6379", "config", "set", "maxmemory", "1")
            assert api.post("/v1/jobs", json=api.example()).status_code == 507
            assert draws_of(api, job).equals(draws), "a full Redis can still be read"

    restored = second.folder / "appendonlydir"
    restored.mkdir()
    shutil.copy(first.folder / "backup.rdb", restored)
    (restored / "appendonly.aof.manifest").write_text("file backup.rdb seq 1 type b\n")
    with second.up("redis", "api"), second.api(key) as api:
        assert draws_of(api, job).equals(draws)
        assert "No worker" in eventually(lambda: api.get("/health/ready").json().get("detail"), 30)
        assert api.json(f"{job}/summary", level=0.5)["level"] == 0.5, "the API computes it then"


def test_a_copy_of_the_data_folder_is_a_backup(tmp_path):
    for name in ("live", "restored"):
        (tmp_path / name).mkdir()
    with serving(tmp_path / "live") as live:
        draws = draws_of(live.api, job := live.api.finish(live.api.example(**SHORT)))
    shutil.copytree(live.data_dir, tmp_path / "restored" / "data")
    with serving(tmp_path / "restored") as restored:
        assert draws_of(restored.api, job).equals(draws)
