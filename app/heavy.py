"""Runs the routes that read data or compute on a few threads of their own, so that polls never queue behind
them and memory stays bounded."""

from collections.abc import Callable
from functools import partial
from typing import ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Lane:
    def __init__(self, threads: int) -> None:
        self._threads = CapacityLimiter(threads)

    async def __call__(
        self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return await to_thread.run_sync(partial(function, *args, **kwargs), limiter=self._threads)


# Two lanes, so that slow reports cannot hold up uploads and submissions.
accepting, reporting = Lane(3), Lane(3)
