"""Assembles the application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware

from app import openapi, problems, waiting
from app.addressing import Addressing
from app.bodies import BoundedBodies
from app.routes import comparison, datasets, families, health, jobs, pages, results
from app.tracing import Tracing
from hicks.store.connection import FORBIDDEN, UNAVAILABLE, Store, configured_store
from hicks.version import __version__
from schemas.settings import settings

DESCRIPTION = """Estimate demand models and value policy changes.

Upload a dataset, submit a job, wait for it, read its summary, then submit a welfare scenario and read its
results. The examples here run as they stand, on built-in simulated data. Wherever a job's id is asked for,
`latest:NAME` means the newest succeeded job of that name; the logit example is `latest:mixed_logit example`.
"""


@asynccontextmanager
async def _following_the_primary(_: FastAPI) -> AsyncIterator[None]:
    """Ask each second whether the server has been demoted, which reads alone would never show."""

    async def follow() -> None:
        # Its own connection stays the oldest. One opened in mid-failover would vouch for the others.
        oldest = Store(configured_store().url)
        while True:
            with suppress(*UNAVAILABLE, FORBIDDEN):
                await asyncio.to_thread(oldest.require_writable)
            await asyncio.sleep(1)

    following = asyncio.create_task(follow())
    yield
    following.cancel()


def create_app(public: bool = False) -> FastAPI:
    """Build the application. `public` says that other machines can connect to it."""
    app = FastAPI(
        title="Hicks",
        version=__version__,
        description=DESCRIPTION,
        lifespan=_following_the_primary,
        openapi_tags=[{"name": name} for name in ("health", "families", "datasets", "jobs", "results")],
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.public = public
    # Routes are tried in order, so those that dashboards poll come first.
    for module in (results, jobs, health, families, datasets, comparison, pages):
        app.include_router(module.router, responses=problems.RESPONSES)
    problems.install(app)
    app.add_exception_handler(waiting.NotReadyError, waiting.answer_later)
    openapi.install(app)
    app.add_middleware(BoundedBodies)
    app.add_middleware(GZipMiddleware, minimum_size=1000, compresslevel=1)
    app.add_middleware(Tracing)
    app.add_middleware(Addressing)
    if settings().origins:
        exposed = [
            "ETag",
            "Link",
            "Location",
            "Preference-Applied",
            "Retry-After",
            "X-Request-ID",
            "X-Total-Count",
            "X-Warning-Count",
            "X-Worst-Severity",
            "X-Findings",
        ]
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings().origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=exposed,
        )
    return app
