"""Compressed files and zip archives, unpacked into scratch files within the budget."""

import bz2
import gzip
import lzma
import re
import shutil
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile

from app.readers.errors import ReadError, decoding
from app.readers.limits import Budget
from app.readers.reading import Context, Upload
from solver.common import quoted

COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh\d1AY&SY", "xz": rb"\xfd7zXZ"}
_DECOMPRESSORS: dict[str, Callable[[Path], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}

_DOCUMENT = re.compile(
    r"^(read_?me|licen[cs]e|copying)\b|\.(md|rst|pdf|docx?|rtf|html?|png|jpe?g|svg|tiff?|py|ipynb|m|r)$", re.I
)
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)")


def open_zip(path: Path, budget: Budget) -> ZipFile:
    """`zipfile` reads no more of a member than it declares, so the declared sizes are a true bound."""
    archive = ZipFile(path)
    try:
        members = archive.infolist()
        budget.count_files(len(members))
        budget.unpack(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise ReadError("the archive is protected by a password; save it without one")
    except BaseException:
        archive.close()
        raise
    return archive


def decompressed(upload: Upload, context: Context) -> Upload:
    """The file itself, if it is not compressed."""
    with upload.path.open("rb") as file:
        head = file.read(16)
    if (kind := next((kind for kind, mark in COMPRESSIONS.items() if re.match(mark, head)), None)) is None:
        return upload
    target = context.scratch_file()
    with decoding(kind), _DECOMPRESSORS[kind](upload.path) as source, target.open("wb") as file:
        while block := source.read(1 << 20):
            context.budget.unpack(len(block))
            file.write(block)
    return Upload(target, upload.filename and re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", upload.filename))


def unzip(path: Path, context: Context) -> tuple[list[Upload], list[str]]:
    """The data files of an archive, and the quoted names of the documents that came with them."""
    files, documents = [], []
    with decoding("zip"), open_zip(path, context.budget) as archive:
        for member in archive.infolist():
            name = member.filename.replace("\\", "/")
            if name.endswith("/") or _LITTER.search(name):
                continue
            if _DOCUMENT.search(PurePosixPath(name).name):
                documents.append(quoted(name))
                continue
            files.append(Upload(context.scratch_file(), name))
            with archive.open(member) as source, files[-1].path.open("wb") as file:
                shutil.copyfileobj(source, file)
    if not files:
        raise ReadError("the zip archive holds no data files")
    return files, documents
