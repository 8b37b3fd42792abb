"""The Idempotency-Key header, by which a repeated request gets what the first one made."""

import hashlib
from pathlib import Path
from typing import Annotated, Any

import orjson
from fastapi import Depends, Header

from worker.store.records import Idempotency


async def _digest_of_key(
    idempotency_key: Annotated[
        str | None, Header(description="Any unique text. A repeat of the request gets what the first made.")
    ] = None,
) -> str | None:
    return hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None


RequestKey = Annotated[str | None, Depends(_digest_of_key)]
"""The header's digest, as the store keeps it."""


def idempotency_of(key: str, request: Any) -> Idempotency:
    """`request` is JSON with all that makes this request the same as another."""
    return Idempotency(key, hashlib.sha256(orjson.dumps(request, option=orjson.OPT_SORT_KEYS)).hexdigest())


def file_digest(path: Path) -> str:
    """Stands for an uploaded file in such a request."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
