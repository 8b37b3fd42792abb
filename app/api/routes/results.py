"""Routes for what a job has found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from app.api.plumbing.documents import json_response
from app.api.plumbing.downloads import ExportQuery, download, export_responses
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller
from app.writers import FORMATS
from solver.results import Metrics, from_arrays
from worker.store.outputs import read_output
from worker.store.records import Job

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409))


@dataclass(frozen=True)
class _Finding:
    job: Job
    path: Path
    """A local file for `read_output`."""


def _find(caller: Caller, job_id: str) -> _Finding:
    job = caller.store.jobs.get(caller.owner, job_id)
    return _Finding(job, caller.store.jobs.result_path(job))


Succeeded = Annotated[_Finding, Depends(_find)]
"""The job that the path names, with its result; 409 until it has one."""


@router.get("/result", response_model=Metrics | dict[str, Any])
def get_result(succeeded: Succeeded) -> Response:
    """A fit's figures, those of each start, and its warnings. Other kinds of job have their own."""
    return json_response(read_output(succeeded.path).document)


@router.get("/factors", response_class=Response, responses=export_responses())
async def get_factors(
    caller: Caller, succeeded: Succeeded, query: Annotated[ExportQuery, Query()]
) -> Response:
    """The factors, with their labels, scale and preprocessing."""
    writer = FORMATS[query.format]
    filename = f"{succeeded.job.id}.{writer.extension}"
    return await download(caller, writer.media_type, filename, _write_factors, succeeded.path, query.format)


def _write_factors(target: Path, result: Path, format: str) -> None:
    arrays = read_output(result).arrays
    if not arrays:
        raise Problem(404, "this kind of job has no factors of its own")
    FORMATS[format].write_factors(from_arrays(arrays), target)
