"""API keys. Only their hashes are stored; 256 random bits need no slow hash."""

import hashlib
import re
import secrets
from datetime import UTC, datetime

from pydantic import BaseModel

from hicks.store.connection import PREFIX, Store, decoded
from hicks.store.errors import NotFoundError, check_format
from hicks.version import STORE_FORMAT
from schemas.errors import InputError

DEFAULT_PROJECT = "default"
"""The project of everything that was stored before there were keys."""

_KEYS = PREFIX + "keys"


class Key(BaseModel):
    format: int = STORE_FORMAT
    id: str
    project: str
    read_only: bool
    label: str
    created_at: datetime
    revoked: bool = False


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _parse(stored: bytes | str) -> Key:
    key = Key.model_validate_json(stored)
    check_format(key.format, "An API key")
    return key


def create(store: Store, project: str, read_only: bool = False, label: str = "") -> tuple[Key, str]:
    """A new key and its secret, which cannot be recovered later."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", project):
        raise InputError("A project's name is 1 to 64 letters, digits, dots, dashes or underscores.")
    secret = "hicks_" + secrets.token_urlsafe(32)
    key = Key(
        id=secrets.token_hex(4),
        project=project,
        read_only=read_only,
        label=label,
        created_at=datetime.now(UTC),
    )
    store.redis.hset(_KEYS, _digest(secret), key.model_dump_json())
    return key, secret


def are_required(store: Store) -> bool:
    """Whether requests need a key, as they do from the first key on. Revoked keys count, so revoking the
    last one never opens the service."""
    return bool(store.redis.exists(_KEYS))


async def look_up(store: Store, secret: str) -> tuple[Key | None, bool]:
    """The valid key with this secret, if there is one, and whether keys are required."""
    stored = await store.poll("hget", _KEYS, _digest(secret)) if secret else None
    if stored is None:
        return None, bool(await store.reads("exists", _KEYS))
    key = _parse(stored)
    return None if key.revoked else key, True


def oldest_first(store: Store) -> list[Key]:
    return sorted(map(_parse, store.redis.hvals(_KEYS)), key=lambda key: key.created_at)


def revoke(store: Store, id: str) -> None:
    for digest, stored in decoded(store.redis.hgetall(_KEYS)).items():
        if (key := _parse(stored)).id == id:
            store.redis.hset(_KEYS, digest, key.model_copy(update={"revoked": True}).model_dump_json())
            return
    raise NotFoundError(f"There is no key `{id}`. `hicks keys list` shows the ids.")
