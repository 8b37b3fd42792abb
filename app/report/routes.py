"""Routes for reports. Each is drawn in a process of its own, so the API never loads matplotlib."""

from pathlib import Path

import orjson
from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from app.api.downloads import download
from app.api.job_documents import job_document
from app.api.problems import Problem, problems
from app.api.results import Succeeded
from app.api.service import Caller
from solver.archive import from_arrays
from solver.factorization import Result
from solver.metrics import Metrics
from solver.spec import Spec
from worker.store.outputs import read_output

router = APIRouter(responses=problems(404, 409))


@router.get("/jobs/{job_id}/report", response_class=HTMLResponse, tags=["Results"])
async def get_report(caller: Caller, succeeded: Succeeded) -> Response:
    """The verdict, factors, residuals and convergence, as one HTML file that works offline."""
    job = orjson.dumps(job_document(succeeded.job))
    return await download(caller, "text/html", None, _write_job_report, job, succeeded.path)


def _write_job_report(target: Path, job_json: bytes, result_path: Path) -> None:
    from app.report.job import job_report

    job, output = orjson.loads(job_json), read_output(result_path)
    if not output.arrays:
        raise Problem(404, "this kind of job has no report of its own")
    result = Result(from_arrays(output.arrays), Metrics.model_validate(output.document))
    target.write_text(job_report(job, Spec.parse(job["spec"]), result), encoding="utf-8")
