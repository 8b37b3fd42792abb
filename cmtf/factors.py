"""A job's factors as NumPy arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class DatasetFactors:
    """The preprocessed data ≈ `scale` × the model. It unpacks by mode: `a, b, c = factors`.

    For each mode, `factors` has a matrix, rows × rank (for a varying mode, a list of them), and `labels` the
    names of its rows or None. `mode_names` has each mode's name or None; a name may stand for its number, as
    in `factors["Emission"]`. `metadata` has each mode's columns or None.

    `model` is "matrix", "cp" or "parafac2", whose `roles` say which mode is "shared", "varying" and "slice".
    `shares` has each component's percent of the data. A bootstrap or a jackknife adds `lower` and `upper`,
    and a split-half analysis six `halves`, each like `factors`.
    """

    scale: float
    factors: list[Any]
    labels: list[Any] = field(repr=False)
    mode_names: list[str | None] = field(default_factory=list)
    metadata: list[dict[str, list[Any]] | None] = field(default_factory=list, repr=False)
    model: str = field(default="cp", repr=False)
    roles: dict[str, int] = field(default_factory=dict, repr=False)
    shares: list[float] = field(default_factory=list, repr=False)
    lower: list[Any] | None = field(default=None, repr=False)
    upper: list[Any] | None = field(default=None, repr=False)
    halves: list[list[Any]] | None = field(default=None, repr=False)

    @property
    def rank(self) -> int:
        """The number of components."""
        first = self.factors[0]
        return (first[0] if isinstance(first, list) else first).shape[1]

    def __getitem__(self, mode: int | str) -> Any:
        if isinstance(mode, str) and mode not in self.mode_names:
            raise KeyError(f"no mode is named {mode!r}; the names are {self.mode_names}")
        return self.factors[self.mode_names.index(mode) if isinstance(mode, str) else mode]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.factors)

    def __len__(self) -> int:
        return len(self.factors)


class Factors(dict[str, DatasetFactors]):
    """The factors of the `datasets` by name, and in `shared` each coupling's Δ."""

    def __init__(self, datasets: dict[str, DatasetFactors], shared: list[Matrix]) -> None:
        super().__init__(datasets)
        self.shared = shared


def read_factors(document: dict[str, Any]) -> Factors:
    """From the layout of the JSON export, with lists or arrays."""
    datasets = {name: _dataset(entry) for name, entry in document["datasets"].items()}
    return Factors(datasets, [_factor(coupling["shared"]) for coupling in document["couplings"]])


def _dataset(entry: dict[str, Any]) -> DatasetFactors:
    lower, upper = (entry.get(end) and list(map(_factor, entry[end])) for end in ("lower", "upper"))
    return DatasetFactors(
        entry["scale"],
        list(map(_factor, entry["factors"])),
        entry["labels"],
        entry.get("mode_names", []),
        entry.get("metadata", []),
        entry["model"],
        entry["roles"] or {},
        np.array(entry["shares"], np.float64).tolist(),
        lower,
        upper,
        entry.get("halves") and [list(map(_factor, half)) for half in entry["halves"]],
    )


def _factor(rows: Any) -> Any:
    if rows is None:
        return None
    if np.ndim(rows[0]) == 2:
        return [np.array(matrix, dtype=np.float64) for matrix in rows]
    return np.array(rows, dtype=np.float64)
