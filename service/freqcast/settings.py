"""Settings, read from FREQCAST_* environment variables."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from freqcast.errors import InvalidInput


def _split(value: object) -> object:
    return [word.strip() for word in value.split(",") if word.strip()] if isinstance(value, str) else value


Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FREQCAST_", env_ignore_empty=True)

    database_url: str = Field("sqlite:///freqcast.db", repr=False)
    # A worker that has been silent this long counts as dead, and its jobs go to the others.
    worker_timeout_seconds: float = Field(10, ge=2)
    allowed_hosts: Annotated[Words, AfterValidator(lambda hosts: [host.lower() for host in hosts])] = []
    network_timeout_seconds: float = Field(30, gt=0)
    retry_seconds: float = Field(1, gt=0)
    max_request_seconds: float = Field(10, gt=0)
    max_work_seconds: float = Field(36_000, gt=0)
    max_body_bytes: int = Field(20_000_000, ge=1)
    max_upload_bytes: int = Field(50_000_000, ge=1)
    max_unpacked_bytes: int = Field(100_000_000, ge=1)
    max_cells: int = Field(5_000_000, ge=1)


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidInput(f"FREQCAST_{str(first['loc'][0]).upper()} is not valid: {first['msg']}.") from None
