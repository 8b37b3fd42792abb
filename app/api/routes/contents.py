"""Routes for what a tensor holds: all of its values, or enough of them for a plot."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from app.api.plumbing.downloads import ExportQuery, download, export_responses
from app.api.plumbing.problems import problems
from app.api.plumbing.service import Caller
from app.writers import FORMATS
from solver.data import Preview, PreviewRequest, preview
from worker.store.tensor_files import TensorFiles

router = APIRouter(prefix="/tensors/{tensor_id}", tags=["Tensors"], responses=problems(404, 413))


def _files(caller: Caller, tensor_id: str) -> TensorFiles:
    return caller.store.tensors.files(caller.store.tensors.get(caller.owner, tensor_id).id).local()


_Files = Annotated[TensorFiles, Depends(_files)]


@router.get("/values", response_class=Response, responses=export_responses())
async def get_values(
    caller: Caller, tensor_id: str, files: _Files, query: Annotated[ExportQuery, Query()]
) -> Response:
    """The data with its labels. As JSON it has the form that an upload takes."""
    writer = FORMATS[query.format]
    filename = f"{tensor_id}.{writer.extension}"
    return await download(caller, writer.media_type, filename, _write_values, files, query.format)


@router.get("/preview", response_model=Preview)
async def get_preview(caller: Caller, files: _Files, query: Annotated[PreviewRequest, Query()]) -> Response:
    """One slice or the mean of all, thinned; and each index's mean, spread and share of missing entries."""
    return await download(caller, "application/json", None, _write_preview, files, query)


def _write_values(target: Path, files: TensorFiles, format: str) -> None:
    FORMATS[format].write_tensor(files.load(), target)


def _write_preview(target: Path, files: TensorFiles, request: PreviewRequest) -> None:
    target.write_text(preview(files.load(), request).model_dump_json(), encoding="utf-8")
