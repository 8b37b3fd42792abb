"""Routes for what a job has found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.associated import ResultDocument, result_response
from app.api.plumbing.downloads import download, export_responses
from app.api.plumbing.models import whole_spec
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller
from app.writers import EXCHANGE_FORMATS, FACTOR_FORMATS, FORMATS, FactorFormatName
from solver.common import Fault, SpecError, pointer
from solver.results import from_arrays
from solver.spec import Mode, Part, Spec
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


class FactorsQuery(Part):
    """The format; and for one that holds a single dataset, which."""

    format: FactorFormatName = Field(
        FactorFormatName("json"), description="; ".join(map(str, FACTOR_FORMATS.values()))
    )
    dataset: str | None = Field(None, description="For openfluor, msp and h5ad, if several suit the format.")
    mode: Mode | None = Field(None, description="For those formats: the one that holds the samples.")


@router.get("/result", response_model=ResultDocument | dict[str, Any])
async def get_result(caller: Caller, succeeded: Succeeded) -> Response:
    """A fit's figures, those of each start, its warnings, and how its scores go with the metadata. Other
    kinds of job have their own."""
    return await result_response(caller, succeeded.path)


@router.get("/factors", response_class=Response, responses=export_responses(FACTOR_FORMATS))
async def get_factors(
    caller: Caller, succeeded: Succeeded, query: Annotated[FactorsQuery, Query()]
) -> Response:
    """The factors, with their labels, scale and preprocessing; or one dataset's, for another program."""
    writer, spec = FACTOR_FORMATS[query.format], None
    if query.format in EXCHANGE_FORMATS:
        spec = await run_in_threadpool(whole_spec, caller, succeeded.job)
    elif given := list(query.model_dump(exclude={"format"}, exclude_none=True)):
        detail = f"{query.format} holds every dataset and mode; this is for {', '.join(EXCHANGE_FORMATS)}"
        raise SpecError([Fault(pointer(given[0]), detail)])
    filename = f"{succeeded.job.id}.{writer.extension}"
    return await download(caller, writer.media_type, filename, _write_factors, succeeded.path, spec, query)


def _write_factors(target: Path, result: Path, spec: dict[str, Any] | None, query: FactorsQuery) -> None:
    arrays = read_output(result).arrays
    if not arrays:
        raise Problem(404, "this kind of job has no factors of its own")
    if spec is None:
        FORMATS[query.format].write_factors(from_arrays(arrays), target)
    else:
        writer = EXCHANGE_FORMATS[query.format]
        writer.write(from_arrays(arrays), target, Spec.parse(spec), query.dataset, query.mode)
