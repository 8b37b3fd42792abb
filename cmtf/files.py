"""Where results are saved, and in which format."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cmtf.errors import BadInput

PathLike = str | os.PathLike[str]

BUNDLE = ".cmtf"
"""The ending of a whole fit."""

FORMAT_OF = {
    ".json": "json",
    ".npz": "npz",
    ".mat": "mat",
    ".zip": "csv",
    ".xlsx": "xlsx",
    ".msp": "msp",
    ".h5ad": "h5ad",
}
"""The endings that tell an export's format. OpenFluor's .txt does not."""


def format_of(path: Path, *further: str) -> str:
    """The export format that a file's ending asks for. The message also lists the `further` endings."""
    if path.suffix.lower() not in FORMAT_OF:
        raise BadInput(
            f"{path} must end in {', '.join([*FORMAT_OF, *further])}; a .zip holds CSV files, "
            "and OpenFluor needs format='openfluor'"
        )
    return FORMAT_OF[path.suffix.lower()]


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` if all goes well."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial{path.suffix}")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
