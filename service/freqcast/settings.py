"""Settings, read from FREQCAST_* environment variables. docs/operations.md describes each."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from freqcast.errors import InvalidInput


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    # A list of keys that holds only commas must not leave the service open.
    if not (words := [word.strip() for word in value.split(",") if word.strip()]):
        raise ValueError("it is set but lists nothing")
    return words


Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FREQCAST_", env_ignore_empty=True)

    database_url: str = Field("sqlite:///freqcast.db", repr=False)
    api_keys: Words = Field([], repr=False)
    read_keys: Words = Field([], repr=False)
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[Words, AfterValidator(lambda hosts: [host.lower() for host in hosts])] = []
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    keep_jobs_days: float | None = Field(None, gt=0, le=100_000)
    keep_batches_days: float | None = Field(None, gt=0, le=100_000)
    worker_timeout_seconds: float = Field(10, ge=2)
    network_timeout_seconds: float = Field(30, gt=0)
    retry_seconds: float = Field(1, gt=0)

    max_body_bytes: int = Field(10_000_000, ge=1)
    max_upload_bytes: int = Field(50_000_000, ge=1)
    max_unpacked_bytes: int = Field(100_000_000, ge=1)
    max_cells: int = Field(5_000_000, ge=1)
    max_request_seconds: float = Field(10, gt=0)
    max_work_seconds: float = Field(36_000, gt=0)
    max_batch_series: int = Field(100_000, ge=1)
    max_queued_jobs: int = Field(1000, ge=1)
    max_job_seconds: float = Field(14_400, gt=0)
    max_worker_megabytes: float = Field(4000, gt=0)

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidInput(f"FREQCAST_{str(first['loc'][0]).upper()} is not valid: {first['msg']}.") from None
