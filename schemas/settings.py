"""How a deployment is configured. Each field is set by the variable HICKS_<NAME IN CAPITALS>."""

import re
from functools import cache
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HICKS_", env_ignore_empty=True)

    redis_url: SecretStr | None = None
    cors_origins: str = ""
    root_path: str = ""
    api_processes: PositiveInt = 1
    api_memory_bytes: PositiveInt | None = None
    slice_seconds: PositiveFloat = 2.0
    lease_seconds: PositiveFloat = 15.0
    task_limit_seconds: PositiveFloat = 1800.0
    max_attempts: PositiveInt = 4
    retention_days: PositiveFloat | None = None
    store_max_bytes: PositiveInt | None = None
    store_full_share: Annotated[float, Field(gt=0, le=1)] = 0.8
    warm: bool = True
    log_level: str = "INFO"

    @field_validator("root_path")
    @classmethod
    def _as_prefix(cls, path: str) -> str:
        parts = path.strip("/").split("/") if path.strip("/") else []
        if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
            raise ValueError("give only the path, such as /hicks")
        if parts and parts[0] in ("v1", "health", "metrics", "docs", "assets", "openapi.json"):
            raise ValueError(f"/{parts[0]} is one of the service's own paths; choose another")
        return "".join(f"/{part}" for part in parts)

    @property
    def origins(self) -> list[str]:
        return [origin.strip().rstrip("/") for origin in self.cors_origins.split(",") if origin.strip()]


@cache
def settings() -> Settings:
    return Settings()
