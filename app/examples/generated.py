"""An example's spec, its files, and the factors that they were made from."""

import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver.common import Floats
from solver.spec import FileSource, Spec

Array = Floats | list[Floats]
"""An array, or a list of slices."""


@dataclass(frozen=True, eq=False)
class Generated:
    spec: dict[str, Any]
    files: dict[str, Array]
    truth: dict[str, list[Array]]
    """For each dataset, the planted factor of each mode."""

    def encoded(self) -> dict[str, bytes]:
        """The content of each file."""
        columns = {
            source.file[0]: source.slice_by
            for source in Spec.parse(self.spec).sources().values()
            if isinstance(source, FileSource)
        }
        return {
            name: _table(values, columns[name]) if isinstance(values, list) else _npy(values)
            for name, values in self.files.items()
        }

    def library_spec(self) -> Spec:
        """The spec for `solver.fit(generated.library_spec(), generated.files)`."""
        return Spec.parse(self.spec).with_sources(
            lambda _, source: source.file[0] if isinstance(source, FileSource) else source
        )


@dataclass(frozen=True)
class Example:
    summary: str
    generate: Callable[[int], Generated]
    """From a seed."""


def spec_file(name: str) -> Path:
    """A wheel carries the top-level folder of examples inside this package."""
    here = Path(__file__).parent
    folder = here / "specs" if (here / "specs").is_dir() else here.parents[1] / "examples"
    return folder / f"{name}.json"


def read_spec(name: str) -> dict[str, Any]:
    return json.loads(spec_file(name).read_bytes())


def _npy(values: Floats) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


def _table(slices: list[Floats], slice_by: str | None) -> bytes:
    """One table, whose first column says which slice each row belongs to."""
    lines = [[slice_by, *(f"feature {column + 1}" for column in range(slices[0].shape[1]))]]
    lines += [[f"{slice_by} {k + 1}", *row] for k, rows in enumerate(slices) for row in rows.tolist()]
    return "".join(",".join(map(str, line)) + "\n" for line in lines).encode()
