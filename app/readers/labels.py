"""One spelling for each label, so that rows match across file formats."""

import datetime
import unicodedata
from collections import Counter
from collections.abc import Iterable
from math import isfinite
from typing import Any

import numpy as np


def label(value: Any) -> str:
    """4233, 4233.0 and " 4233" all become "4233"."""
    match value:
        case str():
            return unicodedata.normalize("NFC", value).strip().strip("\0")
        case bytes():
            return label(_decoded(value))
        case float() | np.floating():
            # Through str, a 32-bit 0.1 stays 0.1; 15 digits hide the last bit of a computed axis.
            number = float(str(value))
            return str(int(number)) if number.is_integer() and abs(number) < 1e18 else f"{number:.15g}"
        case datetime.datetime() if value.time() == datetime.time():
            return value.date().isoformat()
        case _:
            return str(value)


def labels_from(values: Iterable[Any]) -> list[str]:
    """A label for each value."""
    return [label(value) for value in values]


def metadata_values(values: Iterable[Any]) -> list[Any]:
    """A column of metadata as plain text, numbers and truth values, with None for what is missing."""
    return [
        metadata_value(value) for value in (values.tolist() if isinstance(values, np.ndarray) else values)
    ]


def metadata_value(value: Any) -> Any:
    """One such value. An integer too long for a float becomes text, like all else."""
    match value:
        case None | bool():
            return value
        case int() | float() if abs(value) < 2**53:
            return int(value) if value % 1 == 0 else float(value)
        case float():
            return value if isfinite(value) else None
        case _:
            return label(value) or None


def repeated(names: Iterable[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, times in Counter(names).items() if times > 1]


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
