"""The route that hands a job over whole, for use without the service."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.documents import moment
from app.api.plumbing.downloads import download
from app.api.plumbing.models import fit_behind
from app.api.plumbing.openapi import BINARY
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller, Visit
from app.api.routes.results import Succeeded
from app.local.bundles import Bundle, write_bundle
from cmtf.files import BUNDLE
from worker.store.errors import NotFound
from worker.store.outputs import as_result, read_output
from worker.store.records import Job
from worker.store.tensor_files import TensorFiles

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 413))

_MEDIA_TYPE = "application/octet-stream"


@dataclass(frozen=True)
class _Stored:
    """Where the parts of a bundle lie, in a form that can be handed to another process."""

    state: dict[str, Any]
    result: Path
    files: dict[str, TensorFiles]
    uploads: dict[str, dict[str, Any]]

    def load(self, model: Bundle | None = None) -> Bundle:
        result = as_result(read_output(self.result))
        tensors = {id: files.load() for id, files in self.files.items()}
        return Bundle(self.state, result, tensors, self.uploads, model)


@router.get(
    "/bundle", response_class=Response, responses={200: {"content": {_MEDIA_TYPE: {"schema": BINARY}}}}
)
async def get_bundle(caller: Caller, succeeded: Succeeded) -> Response:
    """The job with its model and its data, as the file that `cmtf.load` and `cmtf project` open."""
    job = succeeded.job
    if job.kind not in ("fit", "projection", "validation"):
        raise Problem(404, f"a {job.kind} has no model of its own")
    fit = await run_in_threadpool(fit_behind, caller, job)
    own = await run_in_threadpool(_stored, caller, job)
    model = None if fit is job else await run_in_threadpool(_stored, caller, fit)
    return await download(caller, _MEDIA_TYPE, f"{job.id}{BUNDLE}", _write, own, model)


def _stored(caller: Visit, job: Job) -> _Stored:
    """Tensors that have been deleted are left out: the model is of use without them."""
    state = {"id": job.id, "kind": job.kind, "name": job.name, "status": job.status, "spec": job.spec}
    stored = _Stored(
        state | {"finished_at": str(moment(job.finished_at))}, caller.store.jobs.result_path(job), {}, {}
    )
    for id in stored.load().tensor_ids():
        with suppress(NotFound):
            stored.uploads[id] = caller.store.tensors.get(caller.owner, id).summary
            stored.files[id] = caller.store.tensors.files(id).local()
    return stored


def _write(target: Path, own: _Stored, model: _Stored | None) -> None:
    write_bundle(own.load(model.load() if model else None), target)
