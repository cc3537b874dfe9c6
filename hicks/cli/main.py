"""The `hicks` command."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from hicks.cli import display, keys, running
from hicks.cli.options import DEFAULT_DATA_DIR, ApiProcesses, DataDir, Host, Out, Port, Url, Workers
from hicks.cli.processes import python_module
from hicks.cli.repair import repair
from hicks.cli.stack import child_environment, listen, open_store, stack
from hicks.logs import configure_logs
from hicks.numerics.threads import thread_count
from hicks.store.connection import configured_store
from hicks.version import __version__
from schemas.errors import HicksError
from schemas.limits import limits
from schemas.settings import settings

NOT_CONVERGED = 3

commands = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
commands.add_typer(keys.commands, name="keys")


@commands.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Estimate demand models and value policy changes."""
    if version:
        print(__version__)
        raise typer.Exit


@commands.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    workers: Workers = None,
    api_processes: ApiProcesses = None,
) -> None:
    """Run the API, the workers and the store, restarting any that stops."""
    configured = settings().redis_url
    url = configured.get_secret_value() if configured else None
    with (
        suppress(KeyboardInterrupt),
        stack(
            data_dir, host, port, workers, url, warm=settings().warm, api_processes=api_processes
        ) as address,
    ):
        print(f"Hicks is ready at {address} (reference at /docs). Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(1)


@commands.command()
def api(host: Host = "127.0.0.1", port: Port = 8000, api_processes: ApiProcesses = None) -> None:
    """Run the API alone, on the Redis at HICKS_REDIS_URL."""
    listener = listen(host, port, open_store(configured_store()))
    _become(python_module("app", listener.fileno()), api_processes)


@commands.command()
def worker(workers: Workers = None) -> None:
    """Run a worker alone, on the Redis at HICKS_REDIS_URL."""
    open_store(configured_store())
    _become(python_module("workers", workers or thread_count()))


def _become(command: list[str], api_processes: int | None = None) -> None:
    os.execve(command[0], command, child_environment(configured_store().url, api_processes))


@commands.command()
def run(
    job: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A job as JSON, naming files as its data.")
    ],
    url: Url = None,
    out: Out = None,
) -> None:
    """Upload a job's files, estimate it, value its scenarios and print the results."""
    _run(running.JobFile.load(job), url, out)


@commands.command()
def demo(family: Annotated[str, typer.Argument()] = "mixed_logit", url: Url = None, out: Out = None) -> None:
    """Run a family's built-in example, scenarios included."""
    _run(family, url, out)


def _run(job: running.JobFile | str, url: str | None, out: Path | None) -> None:
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    with running.connect(url) as client:
        converged = running.run(
            client, running.example_file(client, job) if isinstance(job, str) else job, out
        )
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


commands.command()(repair)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _interrupt(*_: object) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)  # A second signal must not cut the clean-up short.
    raise KeyboardInterrupt


def main() -> None:
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respects nohup.
            signal.signal(number, _interrupt)
    try:
        _check_environment()
        configure_logs()
        commands()
    except (HicksError, OSError) as error:
        display.say(f"Error: {error}", display.err, "bold red")
        sys.exit(1)


def _check_environment() -> None:
    try:
        settings(), limits()
    except ValidationError as error:
        problems = (f"HICKS_{str(each['loc'][0]).upper()}: {each['msg']}." for each in error.errors())
        raise HicksError(" ".join(problems)) from None
