"""A job as JSON. The models are its schema; the document is built directly, since polling must be cheap."""

from datetime import datetime
from typing import Any

import orjson
from fastapi import Response
from pydantic import BaseModel, Field

from app.api.plumbing.documents import NextCursor, json_response, moment
from worker.store.records import Job, Status

_RESOURCES = {
    "fit": ("result", "factors", "report", "projections", "validations"),
    "projection": ("result", "factors", "report"),
    "validation": ("result", "factors", "report"),
    "repeat": ("result", "factors"),
}
"""What lies under a job of each kind once it has succeeded."""


class RunningStart(BaseModel):
    """A start that a worker has now."""

    start: int
    iterations: int
    objective: float | None


class JobProgress(BaseModel):
    """How far a job has come."""

    starts: int
    starts_done: int
    iterations: int = Field(description="Summed over starts, the running ones included.")
    objective: float | None = Field(description="The lowest that any start has at present.")
    running: list[RunningStart]
    retries: int = Field(description="How often a start was taken up again after its worker was lost.")


class JobError(BaseModel):
    """Why a job failed."""

    code: str = Field(description="solver, worker_lost, out_of_memory, storage_full, data_lost or internal.")
    detail: str


class WorkDocument(BaseModel):
    """What a job and a study have in common."""

    id: str
    name: str | None
    status: Status
    done: bool = Field(description="Whether the status is final.")
    error: JobError | None = Field(description="Why it failed.")
    spec: dict[str, Any] = Field(description="As accepted: defaults filled in, files replaced by tensor ids.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    links: dict[str, str]


class JobDocument(WorkDocument):
    """A fit, a projection, a validation, or one of a study's repeats."""

    kind: str
    method: str | None = Field(None, description="Of a validation; null for other kinds.")
    progress: JobProgress
    parent: str | None = Field(description="The job that this one is a part of.")


class JobPage(BaseModel):
    """Jobs, newest first."""

    items: list[JobDocument]
    next: NextCursor


def work_fields(job: Job) -> dict[str, Any]:
    """The fields of a `WorkDocument`, but for `spec` and `links`."""
    return {
        "id": job.id,
        "name": job.name,
        "status": job.status,
        "done": job.done,
        "error": job.error,
        "created_at": moment(job.created_at),
        "started_at": moment(job.started_at),
        "finished_at": moment(job.finished_at),
    }


def job_document(job: Job) -> dict[str, Any]:
    """For `json_response`: its `spec` is JSON text that is passed on without being parsed."""
    path = f"/v1/jobs/{job.id}"
    resources = ("cancel", *_RESOURCES.get(job.kind, ("result",)))
    fit = {"model": f"/v1/jobs/{job.details['model']}"} if job.kind in ("projection", "validation") else {}
    return work_fields(job) | {
        "kind": job.kind,
        "method": job.details["request"]["method"] if job.kind == "validation" else None,
        "progress": _progress(job),
        "spec": orjson.Fragment(job.spec_json),
        "parent": job.parent_id,
        "links": {"self": path} | {name: f"{path}/{name}" for name in resources} | fit,
    }


def accepted(job: Job) -> Response:
    """The 202 for a submission."""
    return json_response(job_document(job), 202, f"/v1/jobs/{job.id}")


def _progress(job: Job) -> dict[str, Any]:
    objectives = [job.objective, *(step.objective for step in job.running)]
    return {
        "starts": job.steps,
        "starts_done": job.steps_done,
        "iterations": job.iterations + sum(step.iterations for step in job.running),
        "objective": min((value for value in objectives if value is not None), default=None),
        "running": [
            {"start": number, "iterations": iterations, "objective": objective}
            for number, iterations, objective in job.running
        ],
        "retries": job.retries,
    }
