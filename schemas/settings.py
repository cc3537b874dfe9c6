"""How a deployment is configured. Each field is set by the variable HICKS_<NAME IN CAPITALS>."""

from functools import cache
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HICKS_", env_ignore_empty=True)

    redis_url: SecretStr | None = None
    cors_origins: str = ""
    slice_seconds: PositiveFloat = 2.0
    lease_seconds: PositiveFloat = 15.0
    task_limit_seconds: PositiveFloat = 1800.0
    max_attempts: PositiveInt = 4
    retention_days: PositiveFloat | None = None
    store_max_bytes: PositiveInt | None = None
    store_full_share: Annotated[float, Field(gt=0, le=1)] = 0.8
    warm: bool = True
    log_level: str = "INFO"

    @property
    def origins(self) -> list[str]:
        return [origin.strip().rstrip("/") for origin in self.cors_origins.split(",") if origin.strip()]


@cache
def settings() -> Settings:
    return Settings()
