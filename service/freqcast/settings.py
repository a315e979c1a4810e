"""Settings, read from FREQCAST_* environment variables."""

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from freqcast.errors import InvalidInput


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FREQCAST_", env_ignore_empty=True)

    database_url: str = Field("sqlite:///freqcast.db", repr=False)
    # A worker that has been silent this long counts as dead, and its jobs go to the others.
    worker_timeout_seconds: float = Field(10, ge=2)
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
