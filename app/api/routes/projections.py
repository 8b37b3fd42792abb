"""The route that scores new samples with a fitted model."""

from functools import partial

from fastapi import APIRouter, Response

from app.api.admission.edits import edited
from app.api.admission.fits import check_memory, copies_of_data
from app.api.admission.inputs import Inputs
from app.api.admission.submission import Submission, submission_route
from app.api.plumbing.job_documents import JobDocument, accepted
from app.api.plumbing.problems import Problem
from app.api.routes.results import Succeeded
from solver.analysis import Plan, Projection, preparation_of
from solver.checks import check, estimate_memory
from solver.common import Fault, SpecError, pointer
from solver.data import Description
from solver.results import Factorization, from_arrays
from solver.spec import Spec, with_mode_numbers
from worker.store.records import Job, NewJob

router = APIRouter(tags=["Projections"])


@router.post("/jobs/{job_id}/projections", response_model=JobDocument, **submission_route(Projection))
async def submit_projection(succeeded: Succeeded, submission: Submission) -> Response:
    """Score new samples with a fit's model. The answer is a job: its factors hold the scores, and its result
    compares them with the training samples. In a form, the request is the `spec` part."""
    fit = succeeded.job
    if fit.kind != "fit":
        raise Problem(409, f"only a fit has a model to project on, but {fit.id} is a {fit.kind}")
    return accepted(await submission.accept(Projection, partial(_plan, fit)))


def _plan(fit: Job, request: Projection, inputs: Inputs) -> NewJob:
    spec, model = Spec.parse(fit.spec), from_arrays(inputs.caller.store.jobs.result(fit).arrays)
    request = with_mode_numbers(request, {name: own.mode_names or [] for name, own in model.datasets.items()})
    request = _with_prepared_data(spec, model, request, inputs)
    ids = {name: str(new.data) for name, new in request.datasets.items()}
    plan = Plan(spec, model, request, {name: inputs.descriptions[id] for name, id in ids.items()})
    for id in plan.matrices:
        inputs.resolve("/datasets", id)
    descriptions = inputs.descriptions | {ids[name]: target.new for name, target in plan.targets.items()}
    _check(plan, descriptions, inputs)
    check_memory(estimate_memory(plan.spec, descriptions) + copies_of_data(plan.spec, inputs), inputs)
    return NewJob(
        kind="projection",
        spec=plan.spec.model_dump(mode="json", exclude_none=True),
        steps=1,
        name=plan.spec.name,
        needs={fit.id, *ids.values(), *plan.matrices},
        details={"model": fit.id, "request": request.model_dump(mode="json")},
    )


def _with_prepared_data(spec: Spec, model: Factorization, request: Projection, inputs: Inputs) -> Projection:
    """The request without edits, and with the id of each dataset's edited samples."""
    datasets = {}
    for name, new in request.datasets.items():
        raw = inputs.resolve(pointer("datasets", name, "data"), new.data)
        mode, tasks = preparation_of(name, inputs.descriptions[raw], request, spec, model)
        weights = new.weights and inputs.resolve(pointer("datasets", name, "weights"), new.weights)
        datasets[name] = new.model_copy(
            update={"data": edited(raw, tasks, inputs), "weights": weights, "mode": mode, "edits": []}
        )
    return request.model_copy(update={"datasets": datasets})


def _check(plan: Plan, descriptions: dict[str, Description], inputs: Inputs) -> None:
    """The faults of the planned fit, at the request's own places."""
    try:
        check(plan.spec_to_check, descriptions, inputs.matrices)
    except SpecError as error:
        places = (("/".join(place.split("/")[:3]), detail) for place, detail in error.faults)
        raise SpecError(
            Fault(f"{place}/data" if place.startswith("/datasets/") else "/datasets", detail)
            for place, detail in places
        ) from None
