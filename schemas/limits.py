"""Limits on what one request may ask for. Each is set by the variable HICKS_<NAME IN CAPITALS>."""

from functools import cache

from pydantic import PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from schemas.errors import InputError


class Limits(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HICKS_", env_ignore_empty=True)

    max_upload_bytes: PositiveInt = 512 * 2**20
    max_decompressed_bytes: PositiveInt = 2 * 2**30
    max_rows: PositiveInt = 50_000_000
    max_columns: PositiveInt = 10_000
    max_json_bytes: PositiveInt = 8 * 2**20
    max_json_depth: PositiveInt = 32
    max_expression_length: PositiveInt = 4_000
    max_parameters: PositiveInt = 10_000
    max_chains: PositiveInt = 32
    max_scenarios: PositiveInt = 200
    max_groups: PositiveInt = 500
    max_result_rows: PositiveInt = 500_000
    max_queued_jobs: PositiveInt = 1_000
    max_job_bytes: PositiveInt = 8 * 2**30


@cache
def limits() -> Limits:
    return Limits()


def enforce(
    limit: str,
    amount: int,
    what: str,
    cure: str,
    pointer: str | None = None,
    error: type[InputError] = InputError,
) -> None:
    """Refuse `amount` when it is past the named limit. `what` is a plural noun, `cure` an imperative."""
    allowed = getattr(limits(), limit)
    if amount > allowed:
        raise error(
            f"{amount:,} {what} is past the limit of {allowed:,}. {cure}, or raise HICKS_{limit.upper()}.",
            pointer,
        )
