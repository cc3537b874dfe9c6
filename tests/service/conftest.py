"""Every test here talks over HTTP to `hicks serve`: a real server, real workers and a real store."""

import pytest

from tests.support.service import serving


@pytest.fixture(scope="session")
def service():
    with serving(slice_seconds=0.25, cors_origins="https://dashboards.example") as running:
        yield running


@pytest.fixture
def api(service):
    return service.api


@pytest.fixture(scope="session")
def estimation(service):
    """The address of the logit example, run until converged. Tests leave it as it is."""
    return service.api.finish(service.api.example(name="shared"))
