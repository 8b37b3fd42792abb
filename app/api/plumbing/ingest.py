"""From uploaded files to a tensor that is ready for the store."""

import tempfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from app.api.plumbing.heavy import in_process
from app.readers import Limits, ReadError, Reading, Upload, read
from app.settings import Settings
from solver.data import Dense
from solver.spec import ReaderOptions
from worker.store.tensor_files import StagedTensor, stage


def ingest(files: Sequence[Upload], options: ReaderOptions, settings: Settings, folder: Path) -> StagedTensor:
    """Read the files in a process of their own, and write the tensor to `folder`."""
    limits = Limits(**{limit.name: int(getattr(settings, limit.name)) for limit in fields(Limits)})
    return in_process(_read_and_stage, files, options, limits, folder)


def stage_matrix(rows: list[list[float]], folder: Path) -> StagedTensor:
    """A matrix that was written out in a spec."""
    return _stage(Reading(Dense(np.array(rows)), "json"), None, folder)


def _read_and_stage(
    files: Sequence[Upload], options: ReaderOptions, limits: Limits, folder: Path
) -> StagedTensor:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        reading = read(files, options, limits, Path(scratch))
        _refuse_joined_lines(files[0], reading)
        return _stage(reading, files[0].filename, folder)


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
