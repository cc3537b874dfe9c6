"""`hicks keys`: create, list and revoke API keys."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from hicks.cli import display
from hicks.cli.embedded import FolderInUseError, embedded_store, running_url
from hicks.cli.options import DEFAULT_DATA_DIR, DataDir
from hicks.cli.stack import open_store
from hicks.store import keys
from hicks.store.connection import Store, configured_store
from schemas.settings import settings

commands = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@contextmanager
def _store(folder: Path) -> Iterator[Store]:
    """The configured Redis; or the folder's embedded server, started for the moment if it is not running."""
    if settings().redis_url is not None:
        yield open_store(configured_store(), patience=10)
        return
    with ExitStack() as running:
        try:
            url = running.enter_context(embedded_store(folder))
        except FolderInUseError:
            url = running_url(folder)
        yield open_store(Store(url), patience=10)


@commands.command()
def create(
    project: Annotated[
        str, typer.Argument(help="The project whose data the key reaches.")
    ] = keys.DEFAULT_PROJECT,
    read_only: Annotated[bool, typer.Option("--read-only", help="For dashboards: GET only.")] = False,
    label: Annotated[str, typer.Option(help="Who or what holds the key.")] = "",
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Make a key and print it, this once. From the first key on, every request needs one."""
    with _store(data_dir) as store:
        key, secret = keys.create(store, project, read_only, label)
    display.say(f"Key {key.id} for project {project}. Copy it now: only its hash is stored.", display.err)
    print(secret)


@commands.command("list")
def list_keys(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Show every key's id, project and access."""
    with _store(data_dir) as store:
        found = keys.oldest_first(store)
    access = {
        key.id: "revoked" if key.revoked else "read-only" if key.read_only else "read-write" for key in found
    }
    rows = [(key.id, key.project, access[key.id], f"{key.created_at:%Y-%m-%d}", key.label) for key in found]
    display.print_table(["id", "project", "access", "created", "label"], rows, 5)


@commands.command()
def revoke(
    id: Annotated[str, typer.Argument(help="The key's id, from `hicks keys list`.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Refuse a key from now on."""
    with _store(data_dir) as store:
        keys.revoke(store, id)
    display.say(f"Key {id} is revoked.")
