"""The associations of a stored result. They are worked out when asked for, so older results have them too."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import orjson
from fastapi import Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.documents import json_response
from app.api.plumbing.heavy import in_process, in_thread
from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Visit
from app.api.plumbing.sharing import Places
from solver.interpretation import Association, Associations, associations
from solver.results import Metrics, from_arrays
from worker.store.outputs import read_output

_PLACES = Places(4)
"""Apart from the downloads', so that a result never waits for a report."""
_METADATA = re.compile(rb'"metadata": \[(null, )*\{')


class ResultDocument(Associations, Metrics):
    """The figures of a fit, a projection or a validation, and what its scores go with."""

    associations: list[Association] | None = Field(  # type: ignore[assignment]
        description="The smallest p first. Null if they took more than the service's time or memory."
    )


async def result_response(caller: Visit, result: Path) -> Response:
    """Only a result with metadata takes a process of its own, and only the first time."""
    document, has_metadata = await run_in_threadpool(_read, result)
    if has_metadata:
        document |= await in_thread(caller, _PLACES, _associations, result)
    return json_response(document)


def _read(result: Path) -> tuple[dict[str, Any], bool]:
    """The manifest is searched and not parsed, since its labels may run to millions."""
    output = read_output(result)
    if (manifest := output.arrays.get("manifest")) is None:
        return output.document, False
    return output.document | Associations().model_dump(), bool(_METADATA.search(manifest.data))


def _associations(result: Path) -> dict[str, Any]:
    try:
        return orjson.loads(_remembered(result))
    except Problem:
        return {"associations": None}


@lru_cache(64)
def _remembered(result: Path) -> str:
    return in_process(_worked_out, result)


def _worked_out(result: Path) -> str:
    return associations(from_arrays(read_output(result).arrays)).model_dump_json()
