"""From a tensor and its edits to a tensor that is ready for the store."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from app.api.plumbing.heavy import in_process
from app.api.plumbing.ingest import limits_of
from app.readers import Limits
from app.settings import Settings
from solver.common import shape_text
from solver.data import Task, Workspace, run_edits
from worker.store.tensor_files import StagedTensor, TensorFiles, stage

_MOST_IN_MEMORY = 1 << 22
_OF_THE_UPLOAD = ("filename", "format", "understood", "options", "skipped_rows", "skipped_columns")


@dataclass(frozen=True)
class Known:
    """A tensor that is stored, or that is about to be."""

    id: str
    summary: dict[str, Any]
    files: TensorFiles


@dataclass(frozen=True)
class ScratchWorkspace(Workspace):
    """Keeps to the limit on entries, and has large arrays in files that vanish with them."""

    folder: Path
    limits: Limits

    def check(self, shape: Sequence[int]) -> None:
        size = prod(map(int, shape))
        self.limits.check("max_entries", size, f"an edit would make {shape_text(shape)}, {size:,} entries")

    def zeros(self, shape: Sequence[int], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        if np.issubdtype(dtype, np.floating):  # Indices and counts only ever come with as many values.
            self.check(shape)
        if prod(shape) <= _MOST_IN_MEMORY:
            return np.zeros(shape, dtype)
        with tempfile.TemporaryFile(dir=self.folder) as file:
            # A full disk is then an error here, and not a signal when the array is written to.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, prod(shape) * np.dtype(dtype).itemsize)
            return np.asarray(np.memmap(file, dtype, "w+", shape=tuple(shape)))


def stage_edited(
    source: Known, tasks: Sequence[Task], others: Mapping[str, Known], settings: Settings, folder: Path
) -> StagedTensor:
    """Run the edits in a process of their own, and write the tensor to `folder`."""
    files = {id: known.files.local() for id, known in {**others, source.id: source}.items()}
    workspace = ScratchWorkspace(folder, limits_of(settings))
    return in_process(_edit_and_stage, source.id, source.summary, tasks, files, workspace)


def _edit_and_stage(
    id: str,
    summary: dict[str, Any],
    tasks: Sequence[Task],
    files: Mapping[str, TensorFiles],
    workspace: ScratchWorkspace,
) -> StagedTensor:
    tensors = {own: each.load() for own, each in files.items()}
    edited = run_edits(tensors[id], tasks, tensors, workspace)
    warnings = [warning for applied in edited.history[-len(tasks) :] for warning in applied.warnings]
    notes = {name: summary[name] for name in _OF_THE_UPLOAD if name in summary} | {
        "warnings": summary["warnings"] + warnings,
        # The edits themselves can be long, so they stay in the description's history.
        "source": {"tensor": id, "edits": len(tasks)},
    }
    return stage(edited, workspace.folder, notes)
