"""Routes for tensors."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import structlog
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.api.admission.edits import edited
from app.api.admission.inputs import Inputs
from app.api.admission.submission import receive, submission_route, with_inputs
from app.api.plumbing import bodies, openapi
from app.api.plumbing.documents import NextCursor, PageQuery, json_response, moment
from app.api.plumbing.heavy import INTAKE, in_thread
from app.api.plumbing.idempotency import RequestKey, file_digest, idempotency_of
from app.api.plumbing.ingest import ingest
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller, Visit
from app.readers import Upload
from app.readers.json_files import TensorDocument
from app.settings import Settings
from solver.data import Description, ModeLabels, tasks_for
from solver.spec import EditRequest, ReaderOptions
from worker.store.errors import Lost, NotFound
from worker.store.records import StoredTensor
from worker.store.tensor_files import LONG_FIELDS

router = APIRouter(prefix="/tensors", tags=["Tensors"])
log = structlog.get_logger()


class TensorSource(BaseModel):
    """What an edited tensor was made of."""

    tensor: str = Field(description="It may have been deleted since.")
    edits: list[dict[str, Any]] = Field([], description="With ids for their files, and tables written out.")
    summaries: list[str] = Field([], description="What each edit did, in a sentence.")


class TensorSummary(Description):
    """How an upload was understood."""

    id: str
    labels: list[ModeLabels] = Field([], description="For each mode, a name for each index, or null.")
    filename: str | None = Field(description="Of the upload, or of its first file.")
    format: str
    understood: dict[str, Any] = Field(description="The reader options that were used, given or detected.")
    options: dict[str, Any] = Field({}, description="All that were given with the upload.")
    skipped_rows: list[int] = Field(description="Rows of a table, from 1, that are neither data nor header.")
    skipped_columns: list[str]
    warnings: list[str]
    source: TensorSource | None = Field(description="Null for an upload.")
    bytes: int = Field(description="What it takes of its owner's storage.")
    created_at: datetime


class TensorPage(BaseModel):
    """Tensors, newest first."""

    items: list[TensorSummary]
    next: NextCursor


class UploadQuery(ReaderOptions):
    """How to read an upload."""

    filename: str | None = Field(None, max_length=1000, description="Of a raw file, as a hint at its format.")


class TensorQuery(PageQuery):
    """Which tensors to list, and how fully."""

    brief: bool = Field(
        False, description="Leave out what can be long: `labels`, `metadata`, `slice_lengths`, edits."
    )


@router.post(
    "",
    status_code=201,
    response_model=TensorSummary,
    responses=problems(400, 413, 429, 507),
    openapi_extra=openapi.request_body(
        {
            "application/json": openapi.reference(TensorDocument),
            "multipart/form-data": openapi.form(file=openapi.FILES),
            "application/octet-stream": openapi.BINARY,
        }
    ),
)
async def upload_tensor(
    request: Request, caller: Caller, query: Annotated[UploadQuery, Query()], key: RequestKey
) -> Response:
    """Store a matrix or tensor, from JSON, a raw file, or `file` parts, of which several are the slices."""
    await run_in_threadpool(caller.store.tensors.check_room, caller.owner, key)
    async with bodies.scratch_folder(caller.store) as folder:
        files = await _receive(request, caller.settings, folder, query.filename)
        options = ReaderOptions(**query.model_dump(exclude={"filename"}, exclude_defaults=True))
        return await in_thread(caller, INTAKE, _store, caller, files, options, folder, key)


@router.post("/{tensor_id}/edits", response_model=TensorSummary, **submission_route(EditRequest, 201))
async def edit_tensor(caller: Caller, tensor_id: str) -> Response:
    """A new tensor from this one, or the one that the same edits made before. In a form, the request is the
    part named `spec` or `edits`."""
    await run_in_threadpool(caller.store.tensors.get, caller.owner, tensor_id)
    async with bodies.scratch_folder(caller.store) as folder:
        text, uploads = await receive(caller, folder, "edits")
        store = partial(_store_edited, tensor_id, text)
        return await in_thread(caller, INTAKE, with_inputs, caller, uploads, folder, store)


@router.get("", response_model=TensorPage)
def list_tensors(caller: Caller, query: Annotated[TensorQuery, Query()]) -> Response:
    """Your tensors, newest first."""
    page, items = caller.store.tensors.list(caller.owner, query.limit, query.cursor), []
    for tensor in page.items:
        try:
            items.append(_document(tensor, None if query.brief else _description(caller, tensor)))
        except Lost:  # It is still listed, so that its owner can delete it.
            items.append(_document(tensor, None))
        except NotFound:  # Deleted just now.
            continue
    return json_response({"items": items, "next": page.next})


@router.get("/{tensor_id}", response_model=TensorSummary, responses=problems(404))
def get_tensor(caller: Caller, tensor_id: str) -> Response:
    """A tensor's shape, labels and warnings."""
    tensor = caller.store.tensors.get(caller.owner, tensor_id)
    return json_response(_document(tensor, _description(caller, tensor)))


@router.delete("/{tensor_id}", status_code=204, responses=problems(404, 409))
def delete_tensor(caller: Caller, tensor_id: str) -> None:
    """Remove a tensor that no unfinished job needs."""
    caller.store.tensors.delete(caller.owner, tensor_id)
    log.info("tensor deleted", tensor=tensor_id, owner=caller.owner)


async def _receive(request: Request, settings: Settings, folder: Path, filename: str | None) -> list[Upload]:
    if not bodies.is_form(request):
        await bodies.receive_file(request, settings, folder / "body")
        return [Upload(folder / "body", filename, request.headers.get("content-type"))]
    files = (await bodies.receive_form(request, settings, folder, ("file",)))["file"]
    if not files:
        raise Problem(422, "the form has no part named 'file'")
    if filename and len(files) == 1:
        return [Upload(files[0].path, filename, files[0].content_type)]
    return files


def _store(
    caller: Visit, files: list[Upload], options: ReaderOptions, folder: Path, key: str | None
) -> Response:
    tensors, idempotency = caller.store.tensors, None
    if key is not None:
        contents = [(upload.filename, file_digest(upload.path)) for upload in files]
        idempotency = idempotency_of(key, [options.model_dump(mode="json", exclude_defaults=True), contents])
        if earlier := tensors.repeated(caller.owner, idempotency):
            return _created(earlier, _description(caller, earlier))
    staged = ingest(files, options, caller.settings, folder)
    description = staged.files.description()
    tensor = tensors.add(caller.owner, staged, idempotency)
    if tensor.id == staged.id:
        log.info("tensor stored", tensor=tensor.id, owner=caller.owner, bytes=tensor.bytes)
    return _created(tensor, description)


def _store_edited(source: str, text: bytes, inputs: Inputs) -> Response:
    request, caller = EditRequest.parse(bodies.parse_json(text)), inputs.caller
    id = edited(inputs.resolve("", source), tasks_for(request.edits, "/edits"), inputs)
    inputs.refuse_unused_files()
    if inputs.staged:
        with caller.store.tensors.adding(caller.owner, inputs.staged):
            pass
        log.info("tensor edited", tensor=id, source=source, owner=caller.owner)
    return _created(caller.store.tensors.get(caller.owner, id), inputs.descriptions[id])


def _created(tensor: StoredTensor, description: Description) -> Response:
    return json_response(_document(tensor, description), 201, f"/v1/tensors/{tensor.id}")


def _description(caller: Visit, tensor: StoredTensor) -> Description:
    return caller.store.tensors.files(tensor.id).description()


def _document(tensor: StoredTensor, description: Description | None) -> dict[str, Any]:
    long = {name: getattr(description, name) for name in LONG_FIELDS} if description else {}
    return {
        "id": tensor.id,
        "mode_names": [None] * len(tensor.summary["shape"]),  # For tensors stored before they had any.
        "options": {},  # Likewise.
        **tensor.summary,
        **long,
        "source": _source(tensor, description),
        "bytes": tensor.bytes,
        "created_at": moment(tensor.created_at),
    }


def _source(tensor: StoredTensor, description: Description | None) -> dict[str, Any] | None:
    source = tensor.summary.get("source")
    if source is None or description is None:
        return source and {"tensor": source["tensor"]}
    history = description.history[-source["edits"] :]
    return source | {"edits": [own.edit for own in history], "summaries": [own.summary for own in history]}
