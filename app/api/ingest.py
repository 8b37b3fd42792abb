"""From uploaded files to a tensor that is ready for the store."""

import tempfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from app.api.heavy import in_process
from app.readers import Limits, Upload, read
from app.settings import Settings
from solver.spec import ReaderOptions
from worker.store.tensor_files import StagedTensor, stage


def ingest(files: Sequence[Upload], options: ReaderOptions, settings: Settings, folder: Path) -> StagedTensor:
    limits = Limits(**{limit.name: int(getattr(settings, limit.name)) for limit in fields(Limits)})
    return in_process(_read_and_stage, files, options, limits, folder)


def _read_and_stage(
    files: Sequence[Upload], options: ReaderOptions, limits: Limits, folder: Path
) -> StagedTensor:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        reading = read(files, options, limits, Path(scratch))
        notes = {name: value for name, value in vars(reading).items() if name != "tensor"}
        return stage(reading.tensor, folder, {"filename": files[0].filename, **notes})
