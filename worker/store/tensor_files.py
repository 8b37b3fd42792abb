"""A tensor as files: .npy arrays that can be memory-mapped, and its description."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.lib.format import write_array
from numpy.typing import NDArray

from solver.common import Slices, offsets_of
from solver.data import Dense, Description, Ragged, Sparse, Tensor, annotations_of, describe
from worker.store.coordinates import packed, unpacked
from worker.store.ids import new_id

_DESCRIPTION = "description.json"
LONG_FIELDS = ("slice_lengths", "labels", "metadata")
"""The parts of a description that grow with the data, and so stay out of the database."""


@dataclass(frozen=True)
class TensorFiles:
    """One tensor's files, wherever `path_of` finds them by name."""

    path_of: Callable[[str], Path]
    scratch: Path
    """A local folder for temporary files."""

    def local(self) -> "TensorFiles":
        """The same files, fetched by now, in a form that can be handed to another process."""
        return TensorFiles(self._paths().__getitem__, self.scratch)

    def digest(self) -> str:
        """The same for tensors with the same values and labels."""
        total = hashlib.sha256()
        for path in self._paths().values():
            with path.open("rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
        return total.hexdigest()

    def description(self) -> Description:
        return Description.model_validate_json(self.path_of(_DESCRIPTION).read_bytes())

    def load(self) -> Tensor:
        description = self.description()
        values, lengths, labels = self._array("values"), description.slice_lengths, description.labels
        annotations: dict[str, Any] = annotations_of(description) | {"history": description.history}
        if description.nonzeros is not None:
            slice_lengths = None if lengths is None else np.array(lengths, dtype=np.int64)
            return Sparse(
                unpacked(self._array("coordinates"), description, self.scratch),
                values,
                tuple(description.shape),
                slice_lengths,
                labels,
                **annotations,
            )
        if lengths is not None:
            return Ragged(
                Slices(values, offsets_of(lengths)), description.shape.index(None), labels, **annotations
            )
        return Dense(values, labels, **annotations)

    def _paths(self) -> dict[str, Path]:
        sparse = self.description().nonzeros is not None
        names = [_DESCRIPTION, "values.npy", *(["coordinates.npy"] if sparse else [])]
        return {name: self.path_of(name) for name in names}

    def _array(self, name: str) -> NDArray[Any]:
        return np.asarray(np.load(self.path_of(f"{name}.npy"), mmap_mode="r", allow_pickle=False))


@dataclass(frozen=True)
class StagedTensor:
    """A tensor written to a scratch folder, ready to enter the store."""

    id: str
    folder: Path
    summary: dict[str, Any]
    bytes: int
    recipe: str | None = None
    """Of an edited tensor: a digest of its source and its edits. An owner has each only once."""

    @property
    def files(self) -> TensorFiles:
        return TensorFiles(self.folder.joinpath, self.folder)


def stage(tensor: Tensor, parent: Path, notes: dict[str, Any]) -> StagedTensor:
    """Check and write a tensor. `notes` on how it was read become part of its summary."""
    description = describe(tensor)
    id = new_id("ten")
    folder = parent / id
    folder.mkdir()
    text = description.model_dump_json(exclude=None if description.history else {"history"})
    (folder / _DESCRIPTION).write_text(text, encoding="utf-8")
    _write(tensor.values, folder / "values.npy")
    if isinstance(tensor, Sparse):
        _write(packed(tensor.coordinates, description), folder / "coordinates.npy")
    size = sum(path.stat().st_size for path in folder.iterdir())
    return StagedTensor(id, folder, description.model_dump(exclude={*LONG_FIELDS, "history"}) | notes, size)


def _write(array: NDArray[Any], path: Path) -> None:
    with path.open("wb") as file:
        # Given a real file, NumPy writes to it directly and loses the reason for a failure.
        write_array(SimpleNamespace(write=file.write), array, allow_pickle=False)
