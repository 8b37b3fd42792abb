"""Files that are written for one request, sent from disk, and then removed."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fastapi.responses import FileResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from app.api.plumbing.heavy import DOWNLOADS, in_process, in_thread
from app.api.plumbing.openapi import BINARY
from app.api.plumbing.service import Visit
from app.writers import FORMATS, FileFormat, FormatName, TableFormat
from solver.spec import Mode, Part


class _TemporaryFile(FileResponse):
    cleanup: ExitStack

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Each request gets a file written anew, so a range of one need not fit a range of another.
        whole = {**scope, "headers": [header for header in scope["headers"] if header[0] != b"range"]}
        try:
            await super().__call__(whole, receive, send)
        finally:
            await run_in_threadpool(self.cleanup.close)


async def download(
    caller: Visit, media_type: str, filename: str | None, write: Callable[..., None], *arguments: Any
) -> FileResponse:
    """Answer with the file that `write(path, *arguments)` makes in a process of its own.

    With a filename, a browser saves it instead of showing it.
    """
    with ExitStack() as stack:
        path = stack.enter_context(caller.store.scratch.folder()) / f"download{Path(filename or '').suffix}"
        await write_apart(caller, path, write, *arguments)
        response = _TemporaryFile(
            path, headers={"Accept-Ranges": "none"}, media_type=media_type, filename=filename
        )
        response.cleanup = stack.pop_all()
        return response


async def write_apart(caller: Visit, path: Path, write: Callable[..., None], *arguments: Any) -> None:
    """Call `write(path, *arguments)` in a process of its own. The path lies in a scratch folder."""
    await in_thread(caller, DOWNLOADS, in_process, _write_within, path.parent, write, path, *arguments)


def _write_within(folder: Path, write: Callable[..., None], *arguments: Any) -> None:
    """A writer's temporary files go with the request's folder, even if it is killed."""
    tempfile.tempdir = str(folder)
    write(*arguments)


class ExportQuery(Part):
    """The query of a route that answers in any export format."""

    format: FormatName = Field(FormatName("json"), description="; ".join(map(str, FORMATS.values())))


def export_responses(formats: Mapping[str, FileFormat] = FORMATS) -> dict[int | str, dict[str, Any]]:
    """The `responses` of such a route."""
    schemas = {format.media_type: {"schema": BINARY} for format in formats.values()}
    return {200: {"content": schemas | {"application/json": {"schema": {"type": "object"}}}}}


class TableQuery(Part):
    """The query of a route that answers with figures for each sample."""

    format: TableFormat = Field("json", description="`csv` is a zip of tables.")
    mode: Mode | None = Field(None, description="The one that holds the samples, if the default is wrong.")


def table_responses() -> dict[int | str, dict[str, Any]]:
    """The `responses` of such a route, beside its `response_model`."""
    return {200: {"content": {FORMATS[name].media_type: {"schema": BINARY} for name in ("csv", "xlsx")}}}
