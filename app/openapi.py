"""Completes the generated OpenAPI document with the problem schema and with examples that run."""

from typing import Any

from fastapi import FastAPI

from hicks.models import registry
from hicks.service import catalogue
from schemas.service import Problem

_EXAMPLES = {
    "/v1/jobs": "example",
    "/v1/jobs/validate": "example",
    "/v1/jobs/{id}/welfare": "example_welfare",
}


def install(app: FastAPI) -> None:
    """The examples load every family, so they wait until the document is first asked for."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= schema.pop("$defs") | {"Problem": schema}
        for path, field in _EXAMPLES.items():
            document["paths"][path]["post"]["requestBody"]["content"]["application/json"]["examples"] = {
                name: {"summary": name, "value": getattr(catalogue.detail(name), field)}
                for name in registry.NAMES
            }
        return document

    app.openapi = openapi  # type: ignore[method-assign]
