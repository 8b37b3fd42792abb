"""A succeeded job's model, as the routes that interpret it need it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Visit
from solver.common import suggestion
from solver.results import DatasetFactors, from_arrays
from worker.store.errors import NotFound
from worker.store.outputs import read_output
from worker.store.records import Job


def fitted_dataset(result: Path, name: str) -> DatasetFactors:
    """One dataset's factors, or a 404."""
    arrays = read_output(result).arrays
    datasets = from_arrays(arrays).datasets if arrays else {}
    if name not in datasets:
        hint = suggestion(name, datasets) if datasets else "this kind of job has no factors of its own"
        raise Problem(404, f"there is no dataset {name[:100]!r}; {hint}")
    return datasets[name]


def fit_behind(caller: Visit, job: Job) -> Job:
    """The fit that a projection was made with, or a 409 if that is gone. Any other job is its own."""
    if job.kind != "projection":
        return job
    try:
        return caller.store.jobs.get(caller.owner, job.details["model"])
    except NotFound:
        raise Problem(409, f"the fit of this projection ({job.details['model']}) has been deleted") from None


def whole_spec(caller: Visit, job: Job) -> dict[str, Any]:
    """A projection's own lacks the datasets that it predicts, so its fit's serves while it lasts."""
    with suppress(Problem):
        job = fit_behind(caller, job)
    return job.spec
