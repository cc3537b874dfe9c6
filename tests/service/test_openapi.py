"""The OpenAPI document: what was released stays, and the service keeps to it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.jobs import SHORT
from tests.support.service import serving

RELEASED = json.loads((Path(__file__).parents[2] / "docs" / "openapi.json").read_text())


def promises(document):
    """Every route, option, field and allowed value, by its path from the route."""
    schemas, found = document["components"]["schemas"], set()

    def walk(schema, path, is_branch=False):
        schema = schemas[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
        found.add(path)
        found.update(
            (*path, f"={value}") for value in [*schema.get("enum", []), schema.get("const")] if value
        )
        properties = schema.get("properties", {})
        for name, inner in properties.items():
            # The family, or the first field, tells the branches of a union apart.
            branch = properties.get("family", {}).get("const") or next(iter(properties))
            walk(inner, (*path, branch, name) if is_branch else (*path, name))
        inside = [schema.get("items"), schema.get("additionalProperties")]
        for inner in schema.get("anyOf", []) + schema.get("oneOf", []) + inside:
            if isinstance(inner, dict):
                walk(inner, path, "oneOf" in schema)

    for route, operations in document["paths"].items():
        for method, operation in operations.items():
            for parameter in operation.get("parameters", []):
                walk(parameter["schema"], (method, route, parameter["in"], parameter["name"]))
            for part, body in {"request": operation.get("requestBody", {}), **operation["responses"]}.items():
                found.add((method, route, part))
                for media_type, content in body.get("content", {}).items():
                    walk(content.get("schema", {}), (method, route, part, media_type))
    return found


def test_no_released_route_or_field_is_removed_and_every_new_one_is_recorded(api):
    released, current = promises(RELEASED), promises(api.json("/openapi.json"))
    assert not released - current, "programs written against a release would break"
    assert not current - released, "run `make openapi`"


@pytest.mark.parametrize(
    ("schema", "field"), [("Job", "progress"), ("MixedLogitSpec", "price"), ("Removal", "where")]
)
def test_removing_a_field_would_be_noticed(schema, field):
    changed = json.loads(json.dumps(RELEASED))
    del changed["components"]["schemas"][schema]["properties"][field]
    assert promises(RELEASED) - promises(changed)


def test_schemathesis_finds_no_server_error_and_no_answer_off_its_schema(tmp_path):
    with serving(tmp_path) as service:
        api = service.api
        job = api.finish(api.example(name="mixed_logit example", **SHORT))
        welfare = api.finish({"scenarios": [{"name": "s", "changes": []}], "draws": 8}, f"{job}/welfare")
        dataset = api.json(job)["request"]["model"]["data"]
        ids = {"/v1/jobs/{id}/results": api.json(welfare)["id"], "/v1/datasets/{id}/rows": dataset}
        (tmp_path / "schemathesis.toml").write_text(
            "".join(
                f'[[operations]]\ninclude-path = "{path}"\nparameters.id = "{id}"\n'
                for path, id in ids.items()
            )
            + '[[operations]]\ninclude-method = "DELETE"\nparameters.id = "nothing"\n'
            + '[[operations]]\ninclude-path-regex = "^/v1/jobs/.id."\n'
            + 'parameters.id = "latest:mixed_logit example"\n'
        )
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.address}/openapi.json"]
        command += [
            "--checks",
            checks,
            "--phases",
            "fuzzing",
            "--mode",
            "all",
            "--seed",
            "1",
            "--max-examples",
            "10",
        ]
        command += [
            "--request-timeout",
            "300",
            "--generation-database",
            "none",
            "--suppress-health-check",
            "all",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
