"""The request examples shown at /docs."""

from fastapi.openapi.models import Example

from hicks.models import registry
from hicks.service import catalogue

_DETAILS = [catalogue.detail(name) for name in registry.NAMES]

JOBS = {detail.family: Example(summary=detail.family, value=detail.example) for detail in _DETAILS}
WELFARE = {detail.family: Example(summary=detail.family, value=detail.example_welfare) for detail in _DETAILS}
