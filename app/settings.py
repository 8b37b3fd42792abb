"""All settings of the service. Each field is also the variable CMTF_<NAME>."""

import ipaddress
from typing import Annotated, Any

from pydantic import BeforeValidator, ByteSize, Field
from pydantic_settings import NoDecode

from worker.settings import GIB, WorkerSettings


def _comma_separated(value: Any) -> Any:
    return [name.strip().lower() for name in value.split(",")] if isinstance(value, str) else value


class Settings(WorkerSettings):
    """A worker's settings, and those of the API."""

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    allow_anonymous: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_comma_separated)] = []

    max_upload_bytes: ByteSize = ByteSize(2 * GIB)
    max_unpacked_bytes: ByteSize = ByteSize(8 * GIB)
    max_entries: int = Field(1_000_000_000, ge=1)
    max_files: int = Field(100_000, ge=1)
    max_json_depth: int = Field(64, ge=3)
    max_spec_bytes: ByteSize = ByteSize(32 * 2**20)
    max_job_memory: ByteSize = ByteSize(16 * GIB)
    max_file_seconds: float = Field(900, gt=0)
    max_wait_seconds: int = Field(300, ge=0)


def is_loopback(host: str) -> bool:
    """Whether this name or address can only mean this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
