"""Checks a fit against its data when it is submitted, so that no worker has to refuse it."""

from dataclasses import replace

from pydantic import ByteSize

from app.api.admission.edits import with_edited_data
from app.api.admission.inputs import Inputs
from solver.checks import check, check_earlier, estimate_memory, with_settled_scales
from solver.common import Fault, SpecError, pointer
from solver.results import from_arrays
from solver.spec import EarlierJob, Spec, with_mode_numbers
from worker.store.records import NewJob


def plan_fit(spec: Spec, inputs: Inputs) -> NewJob:
    """The job for a spec, or a `SpecError` with its faults."""
    _require_data(spec)
    spec = with_edited_data(spec, inputs).with_sources(inputs.resolve)
    spec = with_mode_numbers(spec, inputs.mode_names(spec))
    check(spec, inputs.descriptions, inputs.matrices)
    spec, notes = with_settled_scales(spec, inputs.descriptions)
    check_memory(estimate_memory(spec, inputs.descriptions), inputs)
    if isinstance(spec.options.init, EarlierJob):
        earlier = inputs.earlier_fit("/options/init/job", spec.options.init.job)
        check_earlier(spec, inputs.descriptions, from_arrays(inputs.caller.store.jobs.result(earlier).arrays))
    return replace(job_for(spec), details={"notes": [note.model_dump() for note in notes]})


def job_for(spec: Spec) -> NewJob:
    """The job for a spec that has been checked."""
    needs = {str(id) for id in spec.sources().values()}
    if isinstance(spec.options.init, EarlierJob):
        needs.add(spec.options.init.job)
    return NewJob(
        kind="fit",
        # With its defaults written out, the job means the same to a later version.
        spec=spec.model_dump(mode="json", exclude_none=True),
        steps=spec.options.starts,
        name=spec.name,
        needs=needs,
        time_limit=spec.options.time_limit,
    )


def check_memory(needed: int, inputs: Inputs) -> None:
    """Refuse a job whose one start needs this many bytes, if that is past the limit."""
    limit = inputs.caller.settings.max_job_memory
    if needed > limit:
        sizes = [ByteSize(size).human_readable(separator=" ") for size in (needed, limit)]
        detail = (
            f"one start would need about {sizes[0]} of memory, but the limit is {sizes[1]} "
            "(CMTF_MAX_JOB_MEMORY); lower the rank or shrink the data"
        )
        raise SpecError([Fault("/datasets", detail)])


def copies_of_data(spec: Spec, inputs: Inputs) -> int:
    """The bytes that one more copy of the datasets' values takes."""
    total = 0
    for dataset in spec.datasets.values():
        data = inputs.descriptions[str(dataset.data)]
        total += (dataset.keeps_zeros and data.nonzeros) or data.entries
    return 8 * total


def _require_data(spec: Spec) -> None:
    detail = "'data' is required: a tensor id or {\"file\": name}"
    without = [name for name, dataset in spec.datasets.items() if dataset.data is None]
    if without:
        raise SpecError(Fault(pointer("datasets", name, "data"), detail) for name in without)
