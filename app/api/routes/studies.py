"""Routes for studies."""

from contextlib import suppress
from typing import Annotated, Any

import structlog
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.api.admission.study_plans import plan_study
from app.api.admission.submission import Submission, submission_route
from app.api.plumbing.documents import NextCursor, PageQuery, json_response
from app.api.plumbing.job_documents import WorkDocument, work_fields
from app.api.plumbing.problems import problems
from app.api.plumbing.service import Caller, Visit
from app.api.plumbing.waiting import Prefer
from solver.analysis import StudySpec, Validation
from worker.store.errors import Conflict, NotFound
from worker.store.records import UNFINISHED, Job, Status
from worker.studies import Conclusion, Outcome, points_of

router = APIRouter(prefix="/studies", tags=["Studies"])
log = structlog.get_logger()


class StudyProgress(BaseModel):
    """How far a study's fits and repeats have come."""

    jobs: int
    jobs_done: int
    starts: int
    starts_done: int


class StudyHeading(WorkDocument):
    """What was asked of a study, and how it stands."""

    progress: StudyProgress
    grid: dict[str, list[int | float]]
    validation: Validation


class Study(Conclusion, StudyHeading):
    """Fits over a grid, with their evidence and a recommendation."""


class StudyPage(BaseModel):
    """Studies, newest first."""

    items: list[Study]
    next: NextCursor


class StudyQuery(PageQuery):
    """Which studies to list."""

    status: list[Status] = Field([], description="Only studies with one of these.")


@router.post("", response_model=Study, **submission_route(StudySpec))
async def submit_study(submission: Submission) -> Response:
    """Fit a spec over a grid and recommend a point. In a form, the whole request is the `spec` part."""
    study = await submission.accept(StudySpec, plan_study)
    document = await run_in_threadpool(study_document, submission.caller, study)
    return json_response(document, 202, document["links"]["self"])


@router.get("", response_model=StudyPage)
def list_studies(caller: Caller, query: Annotated[StudyQuery, Query()]) -> Response:
    """Your studies, newest first."""
    page = caller.store.jobs.list(caller.owner, query.limit, query.cursor, ["study"], query.status)
    return json_response(
        {"items": [study_document(caller, study) for study in page.items], "next": page.next}
    )


@router.get("/{study_id}", response_model=Study, responses=problems(404))
async def get_study(caller: Caller, study_id: str, prefer: Prefer = None) -> Response:
    """A study's progress, and in the end its evidence and recommendation."""
    study = await caller.watcher.settle(await run_in_threadpool(find_study, caller, study_id), prefer)
    return json_response(await run_in_threadpool(study_document, caller, study))


@router.post("/{study_id}/cancel", response_model=Study, responses=problems(404))
def cancel_study(caller: Caller, study_id: str) -> Response:
    """Stop a study and its unfinished jobs. One that is done already stays as it is."""
    study = caller.store.jobs.cancel(caller.owner, find_study(caller, study_id).id)
    log.info("cancel requested", job=study.id, owner=caller.owner, status=study.status)
    return json_response(study_document(caller, study))


@router.delete("/{study_id}", status_code=204, responses=problems(404, 409))
def delete_study(caller: Caller, study_id: str) -> None:
    """Remove a study that is done, with its repeats. Each point's full fit stays, as an ordinary job."""
    study = find_study(caller, study_id)
    caller.store.jobs.delete(caller.owner, study.id)
    for id in (id for point in points_of(study) for id in point.repeats):
        with suppress(NotFound, Conflict):
            caller.store.jobs.delete(caller.owner, id)
    log.info("job deleted", job=study.id, owner=caller.owner)


def find_study(caller: Visit, id: str) -> Job:
    """The caller's study with this id. A job of another kind is not found."""
    with suppress(NotFound):
        if (study := caller.store.jobs.get(caller.owner, id)).kind == "study":
            return study
    raise NotFound("study", id)


def study_document(caller: Visit, study: Job) -> dict[str, Any]:
    """A `Study`, for `json_response`."""
    path, points, request = f"/v1/studies/{study.id}", points_of(study), study.spec
    count = sum(1 + len(point.repeats) for point in points)
    if study.status == "succeeded":
        conclusion, unfinished = caller.store.jobs.result(study).document, 0
    else:
        children = caller.store.jobs.children(study.id)
        outcomes = [Outcome.of(point, children.get(point.job)) for point in points]
        conclusion = Conclusion(points=outcomes, recommendation=None).model_dump()
        unfinished = sum(child.status in UNFINISHED for child in children.values())
    return work_fields(study) | {
        "progress": {
            "jobs": count,
            "jobs_done": count - unfinished,
            "starts": study.steps,
            "starts_done": study.steps_done,
        },
        **{field: request[field] for field in ("spec", "grid", "validation")},
        **conclusion,
        "links": {"self": path, "cancel": f"{path}/cancel", "report": f"{path}/report"},
    }
