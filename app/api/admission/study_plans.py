"""Turns a study into jobs, each checked at submission like any fit."""

from contextlib import suppress
from dataclasses import replace
from math import prod
from typing import Any

import orjson

from app.api.admission.edits import with_edited_data
from app.api.admission.fits import check_memory, copies_of_data, job_for, plan_fit
from app.api.admission.inputs import Inputs
from app.api.plumbing.bodies import SizeLimit
from app.api.plumbing.problems import Problem
from solver.analysis import MOST_POINTS, Fold, StudySpec, Values, folds_for, point_text, repeat_spec
from solver.checks import estimate_memory, with_settled_scales
from solver.common import Fault, SolverError, SpecError
from solver.spec import Spec, with_mode_numbers
from worker.store.ids import new_id
from worker.store.records import NewJob
from worker.studies import Point

_MOST_COPIED_ENTRIES = 50_000


def plan_study(request: StudySpec, inputs: Inputs) -> NewJob:
    """The study, with a child for each of its fits."""
    spec = with_edited_data(request.spec, inputs, "/spec")
    spec = spec.with_sources(lambda place, source: inputs.resolve(f"/spec{place}", source))
    request = with_mode_numbers(request.model_copy(update={"spec": spec}), inputs.mode_names(spec))
    count = min(prod(map(len, request.grid.values())), MOST_POINTS) * (1 + request.validation.repeats)
    study = request.model_copy(update={"spec": _fit_to_copy(request.spec, count, inputs)})
    points = study.points()
    _check_count(count, inputs)
    specs = [study.spec_at(values) for values in points]
    fits = _plan_fits(points, specs, inputs)
    folds = folds_for(study.spec, study.validation, inputs.descriptions)
    specs = [with_settled_scales(own, inputs.descriptions)[0] for own in specs]
    repeats = [[_plan_repeat(study, own, fold) for fold in folds] for own in specs]
    return NewJob(
        id=new_id("stu"),
        kind="study",
        spec=request.model_dump(mode="json", exclude_none=True),
        steps=0,
        name=study.name or spec.name,
        children=[job for fit, own in zip(fits, repeats, strict=True) for job in (fit, *own)],
        details=[
            Point(values=values, job=fit.id, repeats=[job.id for job in own]).model_dump()
            for values, fit, own in zip(points, fits, repeats, strict=True)
        ],
    )


def _fit_to_copy(spec: Spec, copies: int, inputs: Inputs) -> Spec:
    """Every fit gets a spec of its own, so the large matrices written in it become tensors."""

    def shortened(node: Any) -> Any:
        match node:
            case [[float(), *_] as row, *_] if len(node) * len(row) * copies > _MOST_COPIED_ENTRIES:
                with suppress(SolverError):  # The check of the fit will point at what is wrong with it.
                    return inputs.as_tensor(node)
            case list():
                return [shortened(item) for item in node]
            case dict():
                return {name: shortened(item) for name, item in node.items()}
        return node

    document = shortened(spec.model_dump(exclude_none=True, exclude_unset=True))
    limit = SizeLimit.on_specs(inputs.caller.settings)
    subject = f"the specs of a study's {copies} fits together"
    replace(limit, subject=subject).check(copies * len(orjson.dumps(document)))
    return Spec.parse(document)


def _check_count(jobs: int, inputs: Inputs) -> None:
    limit = inputs.caller.settings.max_queued_jobs
    if jobs >= limit:
        detail = (
            f"the study and its {jobs} fits are more than the {limit} unfinished jobs that you may have "
            "(CMTF_MAX_QUEUED_JOBS); use fewer points or repeats"
        )
        raise SpecError([Fault("/grid", detail)])


def _plan_fits(points: list[Values], specs: list[Spec], inputs: Inputs) -> list[NewJob]:
    """A fault that only some points have is reported at the first of them, which it names."""
    fits, refusals = [], []
    for values, spec in zip(points, specs, strict=True):
        try:
            fits.append(plan_fit(spec, inputs))
            check_memory(
                estimate_memory(spec, inputs.descriptions) + 2 * copies_of_data(spec, inputs), inputs
            )
        except SpecError as error:
            refusals.append((values, error.faults))
        except Problem as problem:
            faults = [Fault(f"/spec{place}", detail) for place, detail in problem.faults]
            raise Problem(problem.status, problem.detail, faults) from None
    if not refusals:
        return fits
    values, faults = refusals[0]
    everywhere = len(refusals) == len(points) and all(others == faults for _, others in refusals)
    where = "" if everywhere else f"at {point_text(values)}: "
    raise SpecError(Fault(f"/spec{place}", where + detail) for place, detail in faults)


def _plan_repeat(study: StudySpec, full: Spec, fold: Fold) -> NewJob:
    return replace(
        job_for(repeat_spec(full, study.validation, fold)), kind="repeat", details=fold.model_dump()
    )
