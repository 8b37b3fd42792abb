"""Routes for reports. Each is drawn in a process of its own, so that it holds up no other request."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.job_data import JobData
from app.api.plumbing.job_documents import job_document
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.recent_pages import page
from app.api.plumbing.service import Caller, Visit
from app.api.routes.results import Succeeded
from app.api.routes.studies import find_study, study_document
from app.report.verdict import Verdict, judge
from solver.analysis import Contributions, ContributionsRequest, SampleTooLarge
from solver.interpretation import sample_mode
from solver.results import from_arrays
from solver.spec import Spec
from worker.store.errors import Lost, NotFound
from worker.store.outputs import as_result, read_output
from worker.store.records import Job

router = APIRouter(responses=problems(404, 409))

_MOST_EXPLAINED_ENTRIES = 2_000_000
_Group = Annotated[
    str | None,
    Query(description="The column of metadata that colours scores. Default: the one that they follow most."),
]


@router.get("/jobs/{job_id}/report", response_class=HTMLResponse, tags=["Results"])
async def get_report(caller: Caller, succeeded: Succeeded, group: _Group = None) -> Response:
    """The verdict, factors, residuals and convergence, as one HTML file that works offline."""
    job = orjson.dumps(job_document(_reported(succeeded.job)))
    uploads = await run_in_threadpool(_uploads, caller, succeeded.job)
    data = await run_in_threadpool(_data_of_flagged, caller, succeeded.job, succeeded.path)
    return await page(caller, _write_job_report, job, uploads, data, succeeded.path, group)


class DatasetSummary(BaseModel):
    """One dataset of a `Summary`."""

    fit: float = Field(description="In percent.")
    sample_mode: int


class Summary(BaseModel):
    """The top of a report, for programs."""

    verdict: Verdict
    datasets: dict[str, DatasetSummary]


@router.get("/jobs/{job_id}/summary", tags=["Results"])
def get_summary(succeeded: Succeeded) -> Summary:
    """The verdict of the job's report, and each dataset's fit."""
    spec, result = Spec.parse(_reported(succeeded.job).spec), as_result(read_output(succeeded.path))
    datasets = {
        name: DatasetSummary(fit=fit, sample_mode=sample_mode(name, result.factors.datasets[name], spec))
        for name, fit in result.metrics.fits.items()
    }
    return Summary(verdict=judge(result.metrics, spec.options.feasibility_tolerance), datasets=datasets)


@router.get("/studies/{study_id}/report", response_class=HTMLResponse, tags=["Studies"])
async def get_study_report(caller: Caller, study_id: str) -> Response:
    """The recommendation and its evidence, as one HTML file that works offline."""
    study, fit = await run_in_threadpool(_succeeded_study, caller, study_id)
    return await page(caller, _write_study_report, study, fit)


def _reported(job: Job) -> Job:
    if job.kind not in ("fit", "projection", "validation"):
        raise Problem(404, f"a {job.kind} has no report here; a study's is under /v1/studies")
    return job


def _succeeded_study(caller: Visit, id: str) -> tuple[bytes, Path | None]:
    """Its document, and the result of its recommended fit unless that has been deleted."""
    study = find_study(caller, id)
    if study.status != "succeeded":
        raise Problem(409, f"study {id} has no report, as its status is '{study.status}'")
    document, jobs, fit = study_document(caller, study), caller.store.jobs, None
    with suppress(NotFound, Lost):
        fit = jobs.result_path(
            jobs.get(caller.owner, document["points"][document["recommendation"]["point"]]["job"])
        )
    return orjson.dumps(document), fit


def _uploads(caller: Visit, job: Job) -> dict[str, Any]:
    """The reader of a mailed report cannot look a tensor's id up, so it names the file."""
    uploads = {}
    for name, dataset in job.spec["datasets"].items():
        with suppress(NotFound):
            uploads[name] = caller.store.tensors.get(caller.owner, dataset.get("data", "")).summary
    return uploads


def _data_of_flagged(caller: Visit, job: Job, result: Path) -> dict[str, JobData]:
    """For each dataset in which anything stands out, unless it has been deleted."""
    document, found = read_output(result).document, {}
    for name, own in (
        (document.get("projection") or document.get("diagnostics") or {}).get("datasets", {}).items()
    ):
        if job.kind != "validation" and any(mode["outliers"] for mode in own.get("modes", [own])):
            with suppress(Problem, Lost):
                found[name] = JobData.of(caller, job, name)
    return found


def _write_job_report(
    target: Path,
    job_json: bytes,
    uploads: dict[str, Any],
    data: dict[str, JobData],
    path: Path,
    group: str | None,
) -> None:
    from app.report.job import job_report

    job, result = orjson.loads(job_json), as_result(read_output(path))
    spec = Spec.parse(job["spec"])

    def explain(name: str, request: ContributionsRequest) -> Contributions | None:
        if name in data:
            with suppress(SampleTooLarge):
                return data[name].contributions(spec, result.factors, request, _MOST_EXPLAINED_ENTRIES)
        return None

    target.write_text(job_report(job, spec, result, uploads, group, explain), encoding="utf-8")


def _write_study_report(target: Path, study_json: bytes, fit: Path | None) -> None:
    from app.report.study import study_report

    datasets = from_arrays(read_output(fit).arrays).datasets if fit else {}
    edits = {name: [applied.summary for applied in own.history] for name, own in datasets.items()}
    target.write_text(study_report(orjson.loads(study_json), edits), encoding="utf-8")
