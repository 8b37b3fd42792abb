"""Request bodies, streamed to disk under the limits."""

import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import orjson
from fastapi import Request
from pydantic import ByteSize
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.problems import Problem
from app.readers import Upload
from app.settings import Settings
from solver.common import Fault, SpecError
from worker.store import Store

_BATCH = 2**20


@dataclass(frozen=True)
class SizeLimit:
    """A limit on bytes, with the words that a 413 needs."""

    bytes: ByteSize
    subject: str
    setting: str

    @classmethod
    def on_uploads(cls, settings: Settings) -> "SizeLimit":
        return cls(settings.max_upload_bytes, "an upload", "CMTF_MAX_UPLOAD_BYTES")

    @classmethod
    def on_specs(cls, settings: Settings) -> "SizeLimit":
        return cls(settings.max_spec_bytes, "a spec", "CMTF_MAX_SPEC_BYTES")

    def check(self, size: int) -> None:
        if size > self.bytes:
            limit = self.bytes.human_readable(separator=" ")
            raise Problem(413, f"{self.subject} may be at most {limit} ({self.setting})")


@asynccontextmanager
async def scratch_folder(store: Store) -> AsyncIterator[Path]:
    """Emptied in a thread, since removing gigabytes takes a while."""
    with store.scratch.folder() as folder:
        try:
            yield folder
        finally:
            await run_in_threadpool(shutil.rmtree, folder, ignore_errors=True)


def is_form(request: Request) -> bool:
    """Whether the body is multipart."""
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


async def receive_bytes(request: Request, limit: SizeLimit) -> bytes:
    """The whole body, in memory."""
    return b"".join([batch async for batch in _batches(request, limit)])


async def receive_file(request: Request, settings: Settings, path: Path) -> None:
    """Write the whole body to `path`."""
    with path.open("wb") as file:
        async for batch in _batches(request, SizeLimit.on_uploads(settings)):
            await run_in_threadpool(file.write, batch)


async def receive_form(
    request: Request, settings: Settings, folder: Path, names: tuple[str, ...]
) -> dict[str, list[Upload]]:
    """The parts of a multipart body, by name. Each is a file in `folder`, named by its number."""
    boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary")
    if not boundary:
        raise Problem(400, "the multipart Content-Type names no boundary; let your client set that header")
    form = _Form(folder, names, settings.max_files)
    try:
        parser = MultipartParser(boundary, form.callbacks())
        async for batch in _batches(request, SizeLimit.on_uploads(settings)):
            await run_in_threadpool(parser.write, batch)
    except FormParserError as error:
        raise Problem(400, f"the multipart body is malformed: {error}") from None
    finally:
        form.end_part()
    if not form.is_complete:
        raise Problem(400, "the multipart body ends before its closing boundary")
    return form.parts


def parse_json(text: bytes) -> Any:
    """With or without a byte order mark. Raises `SpecError`."""
    try:
        return orjson.loads(text.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise SpecError([Fault("", f"this is not JSON: {error}")]) from None


async def _batches(request: Request, limit: SizeLimit) -> AsyncIterator[bytes]:
    limit.check(int(request.headers.get("content-length", 0)))
    total, batch = 0, bytearray()
    async for chunk in request.stream():
        total += len(chunk)
        limit.check(total)
        batch += chunk
        if len(batch) >= _BATCH:
            yield bytes(batch)
            batch.clear()
    yield bytes(batch)


class _Form:
    """Unlike the framework's own, it keeps one file open at a time and writes each byte once."""

    def __init__(self, folder: Path, names: tuple[str, ...], most_files: int) -> None:
        self.parts: dict[str, list[Upload]] = {name: [] for name in names}
        self.is_complete = False
        self._folder = folder
        self._most_files = most_files
        self._headers: list[list[bytes]] = []
        self._file: BinaryIO | None = None

    def callbacks(self) -> Any:
        return {
            "on_part_begin": self._headers.clear,
            "on_header_begin": lambda: self._headers.append([b"", b""]),
            "on_header_field": lambda data, start, end: self._extend_header(0, data[start:end]),
            "on_header_value": lambda data, start, end: self._extend_header(1, data[start:end]),
            "on_headers_finished": self._begin_part,
            "on_part_data": self._write,
            "on_part_end": self.end_part,
            "on_end": self._end,
        }

    def end_part(self) -> None:
        if self._file is not None:
            self._file.close()

    def _extend_header(self, side: int, data: bytes) -> None:
        self._headers[-1][side] += data

    def _begin_part(self) -> None:
        headers = {name.lower(): value for name, value in self._headers}
        options = parse_options_header(headers.get(b"content-disposition"))[1]
        name = _text(options.get(b"name", b""))
        if name not in self.parts:
            known = " and ".join(f"'{known}'" for known in self.parts)
            raise Problem(422, f"the form has a part {name[:80]!r}, but its parts are named {known}")
        if len(self.parts[name]) >= self._most_files:
            raise Problem(413, f"a request may have at most {self._most_files} files (CMTF_MAX_FILES)")
        path = self._folder / f"{name}-{len(self.parts[name])}"
        filename = _text(options.get(b"filename", b"")).replace("%22", '"')
        self.parts[name].append(
            Upload(path, filename or None, _text(headers.get(b"content-type", b"")) or None)
        )
        self._file = path.open("wb")

    def _write(self, data: bytes, start: int, end: int) -> None:
        assert self._file is not None
        self._file.write(memoryview(data)[start:end])

    def _end(self) -> None:
        self.is_complete = True


def _text(raw: bytes) -> str:
    return raw.decode(errors="replace")
