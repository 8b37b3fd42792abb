"""What the store and the workers can be told. Each field is also the variable CMTF_<NAME>."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, ByteSize, Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from solver.common import usable_cores
from worker.broker import client_options

GIB = 2**30


def _followable(broker_url: str) -> str:
    client_options(broker_url)
    return broker_url


class WorkerSettings(BaseSettings):
    """docs/deploying.md explains each."""

    model_config = SettingsConfigDict(
        env_prefix="CMTF_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())] = Path("cmtf-data")
    broker_url: (
        Annotated[str, Field(pattern=r"^((redis|valkey)s?|unix)://"), AfterValidator(_followable)] | None
    ) = None
    database_url: str | None = Field(None, pattern=r"^(sqlite|postgres(ql)?)(\+\w+)?://")
    storage_url: str | None = Field(None, pattern=r"^(s3://|file://|/)")

    workers: int = Field(default_factory=usable_cores, ge=1)
    lease_seconds: float = Field(15, ge=2)
    checkpoint_seconds: float = Field(30, gt=0)
    cache_bytes: ByteSize = ByteSize(20 * GIB)

    max_queued_jobs: int = Field(1000, ge=1)
    max_stored_bytes: ByteSize = ByteSize(100 * GIB)
    retention_days: float | None = Field(None, gt=0)

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
