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
    in `factors["Emission"]`.
    """

    scale: float
    factors: list[Any]
    labels: list[Any] = field(repr=False)
    mode_names: list[str | None] = field(default_factory=list)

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
    datasets = {
        name: DatasetFactors(
            entry["scale"],
            [read_factor(rows) for rows in entry["factors"]],
            entry["labels"],
            entry.get("mode_names", []),
        )
        for name, entry in document["datasets"].items()
    }
    return Factors(datasets, [read_factor(coupling["shared"]) for coupling in document["couplings"]])


def read_factor(rows: Any) -> Any:
    if np.ndim(rows[0]) == 2:
        return [np.array(matrix, dtype=np.float64) for matrix in rows]
    return np.array(rows, dtype=np.float64)
