"""Jobs of known lengths, and what tests ask about them."""

import io

import polars as pl

from tests.support.service import eventually

SHORT = {"chains": 2, "warmup": 20, "draws": 20, "thin": 1}
ENDLESS = {"chains": 2, "warmup": 100_000_000}


def draws_of(api, job):
    return pl.read_parquet(io.BytesIO(api.get(f"{job}/draws?format=parquet").content))


def under_way(api, job, progress=0.0):
    """Wait until the job has committed some work."""
    return eventually(lambda: (seen := api.get(job).json()).get("progress", 0) > progress and seen)


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert "Traceback" not in response.text
    return response.json()
