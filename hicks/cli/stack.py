"""Starts the store, the API and a worker, alone or together."""

import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import IO

import httpx

from hicks.cli.embedded import embedded_store
from hicks.cli.processes import Child, python_module
from hicks.logs import log
from hicks.numerics.threads import thread_count
from hicks.store import keys
from hicks.store.connection import UNAVAILABLE, Store
from schemas.errors import HicksError, InputError
from schemas.settings import settings


def child_environment(url: str, api_processes: int | None = None) -> dict[str, str]:
    """The environment of the API and the workers.

    Chains run side by side as processes, so linear algebra inside each keeps to one thread.
    """
    single = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    processes = str(api_processes or settings().api_processes)
    return {**os.environ, **single, "HICKS_REDIS_URL": url, "HICKS_API_PROCESSES": processes}


def open_store(store: Store, patience: float = 60.0) -> Store:
    """Wait for the server, check the format of what it holds, and warn of settings that could lose work."""
    give_up = time.monotonic() + patience
    while True:
        try:
            store.open()
            break
        except UNAVAILABLE as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise HicksError(
                    f"Redis' certificate is not trusted ({error}). Use the host name that it is for, and "
                    "name its authority's file by adding ?ssl_ca_certs=PATH to HICKS_REDIS_URL."
                ) from None
            if time.monotonic() > give_up or "auth" in type(error).__name__.lower():
                raise HicksError(
                    f"Redis does not answer ({error}). Start it, or correct HICKS_REDIS_URL."
                ) from None
            time.sleep(0.25)
    for hazard in store.hazards():
        log(hazard, logging.WARNING)
    return store


def listen(host: str, port: int, store: Store, keys_option: str = "") -> socket.socket:
    """The API's socket. An address that other machines can reach is refused until there is a key."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        if not ip_address(address[0]).is_loopback and not keys.are_required(store):
            raise InputError(
                f"Refusing to listen on {host} with no API keys: anyone who can reach it could read the "
                f"data. Make a key first with `hicks keys create PROJECT{keys_option}`, or leave --host at "
                "127.0.0.1."
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port."
        ) from None
    listener.set_inheritable(True)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = "::1" if listener.family == socket.AF_INET6 else "127.0.0.1"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def stack(
    folder: Path,
    host: str = "127.0.0.1",
    port: int = 0,
    workers: int | None = None,
    url: str | None = None,
    output: IO[bytes] | None = None,
    warm: bool = False,
    api_processes: int | None = None,
) -> Iterator[str]:
    """Run the whole service, on the Redis at `url` or else on an embedded one, and give its address."""
    with ExitStack() as running:
        keys_option = "" if url else f" --data-dir {folder}"
        url = url or running.enter_context(embedded_store(folder))
        listener = running.enter_context(listen(host, port, open_store(Store(url)), keys_option))
        environment = child_environment(url, api_processes)
        children = [
            Child("worker", python_module("workers", workers or thread_count()), environment, output=output),
            Child("api", python_module("app", listener.fileno()), environment, [listener.fileno()], output),
        ]
        children[0].grace_seconds += settings().slice_seconds
        for child in children:
            running.callback(child.start().stop)
        running.callback(children[0].ask_to_stop)  # So that the two stop side by side.
        _wait_until_ready(address_of(listener), children)
        if warm:
            compiler = Child(
                "warm", python_module("hicks.engine.warm"), environment, output=output, restart=False
            )
            running.callback(compiler.start().stop)
        yield address_of(listener)


def _wait_until_ready(address: str, children: list[Child]) -> None:
    with httpx.Client(timeout=1, trust_env=False, verify=False) as http:
        while not any(child.exits for child in children):
            with suppress(httpx.TransportError):
                if http.get(f"{address}/health/ready").is_success:
                    return
            time.sleep(0.05)
    names = " and ".join(child.name for child in children if child.exits)
    raise HicksError(f"The {names} process stopped while starting. Run `hicks serve` to see its log.")
