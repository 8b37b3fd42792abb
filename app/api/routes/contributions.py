"""The route that says why a sample stands out."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.downloads import download
from app.api.plumbing.job_data import JobData
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller
from app.api.routes.results import Succeeded
from solver.analysis import Contributions, ContributionsRequest, SampleTooLarge
from solver.common import quoted, suggestion
from solver.results import from_arrays
from solver.spec import Spec
from worker.store.outputs import read_output

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 413))

_MOST_ENTRIES = 20_000_000
"""Of one sample, which is held about ten times over."""


@router.get("/contributions/{dataset:path}", response_model=Contributions)
async def get_contributions(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[ContributionsRequest, Query()]
) -> Response:
    """Which variables and times make one sample of a fit or a projection stand out, and its data beside its
    model."""
    job = succeeded.job
    if job.kind not in ("fit", "projection"):
        raise Problem(404, f"only a fit or a projection has contributions, but {job.id} is a {job.kind}")
    if dataset not in job.spec["datasets"]:
        hint = suggestion(dataset, job.spec["datasets"])
        raise Problem(404, f"job {job.id} was given no data called {quoted(dataset)}; {hint}")
    data = await run_in_threadpool(JobData.of, caller, job, dataset)
    most = min(_MOST_ENTRIES, caller.settings.max_entries)
    return await download(
        caller, "application/json", None, _write, succeeded.path, job.spec, data, query, most
    )


def _write(
    target: Path, result: Path, spec: dict[str, Any], data: JobData, query: ContributionsRequest, most: int
) -> None:
    try:
        found = data.contributions(Spec.parse(spec), from_arrays(read_output(result).arrays), query, most)
    except SampleTooLarge as error:
        raise Problem(413, str(error)) from None
    target.write_text(found.model_dump_json(), encoding="utf-8")
