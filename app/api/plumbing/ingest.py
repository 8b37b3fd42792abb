"""From uploaded files to a tensor that is ready for the store."""

import tempfile
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import orjson
from numpy.typing import ArrayLike

from app.api.plumbing.bodies import SizeLimit
from app.api.plumbing.heavy import in_process
from app.readers import Limits, ReadError, Reading, Upload, read, read_sheet
from app.settings import Settings
from solver.data import Dense, Table, table_of
from solver.spec import ReaderOptions
from worker.store.tensor_files import StagedTensor, TensorFiles, stage


def ingest(files: Sequence[Upload], options: ReaderOptions, settings: Settings, folder: Path) -> StagedTensor:
    """Read the files in a process of their own, and write the tensor to `folder`."""
    return in_process(_read_and_stage, files, options, limits_of(settings), folder)


def ingest_table(
    source: Upload | TensorFiles, options: ReaderOptions, settings: Settings, folder: Path
) -> Table | None:
    """The columns of a file or of a stored matrix. They become part of a request, and have its limit."""
    limit = replace(SizeLimit.on_specs(settings), subject="a table of metadata")
    return in_process(_read_table, source, options, limits_of(settings), limit, folder)


def limits_of(settings: Settings) -> Limits:
    """What an upload or an edit may cost."""
    return Limits(**{limit.name: int(getattr(settings, limit.name)) for limit in fields(Limits)})


def stage_matrix(rows: ArrayLike, folder: Path) -> StagedTensor:
    """A matrix that was written out in a spec."""
    return _stage(Reading(Dense(np.array(rows)), "json"), None, folder)


def _read_and_stage(
    files: Sequence[Upload], options: ReaderOptions, limits: Limits, folder: Path
) -> StagedTensor:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        reading = read(files, options, limits, Path(scratch))
        _refuse_joined_lines(files[0], reading)
        return _stage(reading, files[0].filename, folder)


def _read_table(
    source: Upload | TensorFiles, options: ReaderOptions, limits: Limits, limit: SizeLimit, folder: Path
) -> Table | None:
    if isinstance(source, Upload):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            table = read_sheet(source, options, limits, Path(scratch))
    else:
        limit.check(source.description().entries)
        table = table_of(source.load())
    limit.check(len(orjson.dumps(table)))
    return table


def _stage(reading: Reading, filename: str | None, folder: Path) -> StagedTensor:
    notes = {name: value for name, value in vars(reading).items() if name != "tensor"}
    return stage(reading.tensor, folder, {"filename": filename, **notes})


def _refuse_joined_lines(upload: Upload, reading: Reading) -> None:
    """`curl -d @file` drops the line breaks, which turns a table into one long row."""
    is_one_row = "delimiter" in reading.understood and reading.tensor.shape[0] == 1
    if is_one_row and upload.content_type == "application/x-www-form-urlencoded":
        with upload.path.open("rb") as file:
            if not any(b"\n" in line or b"\r" in line for line in file):
                raise ReadError(
                    "the table has no line breaks, which curl's -d removes; send it with --data-binary or "
                    "-F, or as Content-Type text/csv if it really is one row"
                )
