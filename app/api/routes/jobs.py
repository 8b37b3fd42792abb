"""Routes for jobs."""

from typing import Annotated

import structlog
from fastapi import APIRouter, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.admission.fits import plan_fit
from app.api.admission.submission import Submission, submission_route
from app.api.plumbing.documents import PageQuery, json_response
from app.api.plumbing.job_documents import JobDocument, JobPage, accepted, job_document
from app.api.plumbing.problems import problems
from app.api.plumbing.service import Caller
from app.api.plumbing.waiting import Prefer
from solver.spec import Spec
from worker.store.records import Status

router = APIRouter(prefix="/jobs", tags=["Jobs"])
log = structlog.get_logger()


class JobQuery(PageQuery):
    """Which jobs to list."""

    status: list[Status] = Field([], description="Only jobs with one of these.")
    kind: list[Annotated[str, Field(pattern="^[a-z]{1,20}$")]] = Field(
        ["fit", "projection", "validation"],
        max_length=50,
        description="Only jobs of these kinds; a study's fits on parts of the data are `repeat`.",
    )


@router.post("", response_model=JobDocument, **submission_route(Spec))
async def submit_job(submission: Submission) -> Response:
    """Start a fit, from a spec as JSON, or from a form with a `spec` part and the `file` parts it names."""
    return accepted(await submission.accept(Spec, plan_fit))


@router.get("", response_model=JobPage)
def list_jobs(caller: Caller, query: Annotated[JobQuery, Query()]) -> Response:
    """Your jobs, newest first."""
    page = caller.store.jobs.list(caller.owner, query.limit, query.cursor, query.kind, query.status)
    return json_response({"items": [job_document(job) for job in page.items], "next": page.next})


@router.get("/{job_id}", response_model=JobDocument, responses=problems(404))
async def get_job(caller: Caller, job_id: str, prefer: Prefer = None) -> Response:
    """A job's status and progress."""
    job = await run_in_threadpool(caller.store.jobs.get, caller.owner, job_id)
    return json_response(job_document(await caller.watcher.settle(job, prefer)))


@router.post("/{job_id}/cancel", response_model=JobDocument, responses=problems(404))
def cancel_job(caller: Caller, job_id: str) -> Response:
    """Stop a job. One that is done already stays as it is."""
    job = caller.store.jobs.cancel(caller.owner, job_id)
    log.info("cancel requested", job=job.id, owner=caller.owner, status=job.status)
    return json_response(job_document(job))


@router.delete("/{job_id}", status_code=204, responses=problems(404, 409))
def delete_job(caller: Caller, job_id: str) -> None:
    """Remove a job that is done, with its results. Its tensors stay."""
    caller.store.jobs.delete(caller.owner, job_id)
    log.info("job deleted", job=job_id, owner=caller.owner)
