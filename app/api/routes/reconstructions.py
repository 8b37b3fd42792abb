"""Routes for what a job's model says of each dataset, entry by entry or sample by sample."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.downloads import ExportQuery, download, export_responses
from app.api.plumbing.models import fitted_dataset
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller, Visit
from app.api.routes.results import Succeeded
from app.writers import FORMATS
from solver.analysis import aligned, described_in_full
from solver.common import leverages
from solver.data import Dense, Sparse
from solver.results import entries_of, fill_missing, matrix_of, reconstruct
from solver.spec import Mode, mode_number
from worker.store.errors import NotFound
from worker.store.records import Job
from worker.store.tensor_files import TensorFiles

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409))

_FILES = export_responses()


class ReconstructionQuery(ExportQuery):
    """Which reconstruction, in which format."""

    kind: Literal["fitted", "filled"] = Field(
        "fitted", description="The model everywhere, or the data with the model at its missing entries."
    )


class InfluenceQuery(ExportQuery):
    """Which mode's table, in which format."""

    mode: Mode = 0


@router.get("/reconstructions/{dataset:path}", response_class=Response, responses=_FILES | problems(413))
async def get_reconstruction(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[ReconstructionQuery, Query()]
) -> Response:
    """A dataset as the model has it, in its own units and axes; for a projection, also a predicted one."""
    job, writer = succeeded.job, FORMATS[query.format]
    data = await run_in_threadpool(_data_of, caller, job, dataset) if query.kind == "filled" else None
    arguments = succeeded.path, dataset, data, query.format, caller.settings.max_entries
    filename = f"{job.id}-{query.kind}.{writer.extension}"
    return await download(caller, writer.media_type, filename, _write_reconstruction, *arguments)


@router.get("/influence/{dataset:path}", response_class=Response, responses=_FILES)
async def get_influence(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[InfluenceQuery, Query()]
) -> Response:
    """A table of the residual and leverage of every index of one mode, however long that is."""
    job, writer = succeeded.job, FORMATS[query.format]
    if job.kind == "projection":
        raise Problem(404, "a projection has no leverages; its result has each new sample's residual")
    filename = f"{job.id}-influence.{writer.extension}"
    arguments = succeeded.path, dataset, query.mode, query.format
    return await download(caller, writer.media_type, filename, _write_influence, *arguments)


def _data_of(caller: Visit, job: Job, name: str) -> TensorFiles:
    datasets = job.spec.get("datasets", {})
    if name not in datasets:
        raise Problem(404, f"job {job.id} was given no data called {name[:100]!r}, so it has none to fill in")
    id = datasets[name]["data"]
    try:
        return caller.store.tensors.files(caller.store.tensors.get(caller.owner, id).id).local()
    except NotFound:
        raise Problem(
            409, f"the data of '{name}' ({id}) has been deleted; only kind=fitted is left"
        ) from None


def _write_reconstruction(
    target: Path, result: Path, name: str, data: TensorFiles | None, format: str, most_entries: int
) -> None:
    fitted = fitted_dataset(result, name)
    if (entries := entries_of(fitted)) > most_entries:
        raise Problem(
            413,
            f"'{name}' has {entries:,} entries, but the limit is {most_entries:,} (CMTF_MAX_ENTRIES); "
            "download the factors, and rebuild the part that you need",
        )
    if data is None:
        FORMATS[format].write_tensor(reconstruct(fitted), target)
        return
    # A projection's data may lack the mode of its one sample, or have its variables in another order.
    mode = min(fitted.residuals)
    tensor = aligned(data.load(), fitted, described_in_full(data.description(), fitted, mode), mode)
    if isinstance(tensor, Sparse):
        raise Problem(422, f"'{name}' is sparse, so it has no missing entries to fill in")
    FORMATS[format].write_tensor(fill_missing(tensor, fitted), target)


def _write_influence(target: Path, result: Path, name: str, mode: int, format: str) -> None:
    fitted = fitted_dataset(result, name)
    mode = mode_number(mode, fitted.mode_names or [], "/mode")
    if mode not in fitted.residuals:
        raise Problem(
            422, f"'{name}' has residuals for mode {', '.join(map(str, sorted(fitted.residuals)))} only"
        )
    table = np.column_stack([fitted.residuals[mode], leverages(matrix_of(fitted.factors[mode]))])
    FORMATS[format].write_tensor(Dense(table, [fitted.labels[mode], ["residual", "leverage"]]), target)
