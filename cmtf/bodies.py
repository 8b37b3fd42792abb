"""Request bodies that are streamed, and can be sent again."""

import io
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cmtf.errors import BadInput

_CHUNK = 1 << 20
_ESCAPES = str.maketrans({'"': "%22", "\\": "%5C", "\r": "%0D", "\n": "%0A"})


@dataclass(frozen=True)
class Body:
    chunks: Callable[[], Iterable[bytes]]
    size: int
    suffix: str = ""
    """For naming data that is no file."""
    filename: str | None = None
    media_type: str = "application/octet-stream"
    on_sent: Callable[[int], None] | None = None

    def __iter__(self) -> Iterator[bytes]:
        sent = 0
        for chunk in self.chunks():
            yield chunk
            sent += len(chunk)
            if self.on_sent:
                self.on_sent(sent)


def of_bytes(content: bytes, suffix: str) -> Body:
    def chunks() -> Iterator[bytes]:
        return (content[start : start + _CHUNK] for start in range(0, len(content), _CHUNK))

    return Body(chunks, len(content), suffix)


def of_array(array: NDArray[Any]) -> Body:
    """An .npy file, made on the way so that the array is never copied whole."""
    header = io.BytesIO()
    layout = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(header, layout)

    def chunks() -> Iterator[bytes]:
        yield header.getvalue()
        for part in np.nditer(array, ["external_loop", "buffered"], order="C", buffersize=_CHUNK // 8):
            yield np.asarray(part).tobytes()

    return Body(chunks, header.tell() + array.nbytes, ".npy")


def of_file(path: Path) -> Body:
    if path.is_dir():
        raise BadInput(f"{path} is a folder; give its files, as in {path / '*.csv'}, or a zip of it")
    try:
        with path.open("rb") as file:
            size = file.seek(0, io.SEEK_END)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror or error}") from None

    def chunks() -> Iterator[bytes]:
        with path.open("rb") as file:
            yield from iter(lambda: file.read(_CHUNK), b"")

    return Body(chunks, size, filename=path.name)


def of_files(paths: Sequence[Path]) -> Body:
    """A form with a `file` part for each."""
    return of_form([("file", path.name, of_file(path)) for path in paths])


def of_form(named: Sequence[tuple[str, str, Body]]) -> Body:
    """Each part has a name and a filename. Unlike httpx's own, the form has one file open at a time."""
    boundary = secrets.token_hex(16)
    parts = [(_part_header(boundary, name, filename), body) for name, filename, body in named]
    end = f"--{boundary}--\r\n".encode()

    def chunks() -> Iterator[bytes]:
        for header, body in parts:
            yield header
            yield from body
            yield b"\r\n"
        yield end

    size = sum(len(header) + body.size + 2 for header, body in parts) + len(end)
    return Body(chunks, size, media_type=f"multipart/form-data; boundary={boundary}")


def _part_header(boundary: str, name: str, filename: str) -> bytes:
    disposition = f'form-data; name="{name}"; filename="{filename.translate(_ESCAPES)}"'
    return f"--{boundary}\r\nContent-Disposition: {disposition}\r\n\r\n".encode(errors="replace")
