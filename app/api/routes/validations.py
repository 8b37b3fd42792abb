"""Routes that refit a model on other samples."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.admission.fits import check_memory
from app.api.admission.inputs import Inputs
from app.api.admission.submission import Submission, submission_route
from app.api.plumbing.documents import PageQuery, json_response
from app.api.plumbing.job_documents import JobDocument, JobPage, accepted, job_document
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller
from app.api.routes.results import Succeeded
from solver.analysis import ValidationPlan, ValidationRequest
from solver.checks import estimate_memory
from solver.results import from_arrays
from solver.spec import Spec
from worker.store.records import Job, NewJob

router = APIRouter(prefix="/jobs/{job_id}/validations", tags=["Validations"])


@router.post("", response_model=JobDocument, **submission_route(ValidationRequest))
async def submit_validation(succeeded: Succeeded, submission: Submission) -> Response:
    """Refit a model on other samples. The answer is a job: its result says which components are validated,
    and its factors have the halves or the intervals beside them."""
    fit = succeeded.job
    if fit.kind != "fit":
        raise Problem(409, f"only a fit can be validated, but {fit.id} is a {fit.kind}")
    return accepted(await submission.accept(ValidationRequest, partial(_plan, fit)))


@router.get("", response_model=JobPage, responses=problems(404))
def list_validations(caller: Caller, job_id: str, query: Annotated[PageQuery, Query()]) -> Response:
    """A fit's validations, newest first."""
    jobs, cursor, found = caller.store.jobs, query.cursor, list[Job]()
    fit = jobs.get(caller.owner, job_id)
    while True:
        page = jobs.list(caller.owner, query.limit - len(found), cursor, ["validation"])
        found += [job for job in page.items if job.details["model"] == fit.id]
        is_past_the_fit = any(job.created_at < fit.created_at for job in page.items)
        cursor = None if is_past_the_fit else page.next
        if cursor is None or len(found) == query.limit:
            return json_response({"items": list(map(job_document, found)), "next": cursor})


def _plan(fit: Job, request: ValidationRequest, inputs: Inputs) -> NewJob:
    spec = Spec.parse(fit.spec)
    plan = ValidationPlan(spec, from_arrays(inputs.caller.store.jobs.result(fit).arrays), request)
    tensors = {_still_stored(place, str(id), inputs) for place, id in spec.sources().items()}
    check_memory(estimate_memory(spec, inputs.descriptions) + plan.memory(inputs.descriptions), inputs)
    return NewJob(
        kind="validation",
        spec=fit.spec,
        steps=plan.steps,
        name=request.name or " of ".join(filter(None, [request.method.replace("_", "-"), fit.name]))[:200],
        needs={fit.id, *tensors},
        details={"model": fit.id, "request": plan.request.model_dump(mode="json", exclude_none=True)},
    )


def _still_stored(place: str, id: str, inputs: Inputs) -> str:
    try:
        return inputs.resolve(place, id)
    except Problem:
        raise Problem(409, f"the tensor at {place} of the fit's spec ({id}) has been deleted") from None
