"""Matrices joined as the slices of one tensor, their rows and columns aligned by name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from natsort import natsort_keygen, ns

from app.readers import sparse
from app.readers.errors import ReadError, quoted
from app.readers.labels import repeated
from app.readers.limits import Budget
from app.readers.reading import Reading
from solver.common import Slices, first_few, shape_text
from solver.data import Dense, Ragged, Sparse, Tensor, from_slices, labels_of

natural_key = natsort_keygen(alg=ns.IGNORECASE)
"""Sorts 2 before 10."""

_AXES = ("rows", "columns")
_TIME = re.compile(r"[-\d.:/ Te]*\d")


def join(readings: Sequence[Reading], names: Sequence[str], budget: Budget) -> Reading:
    """One reading of files, sheets or variables that hold a slice each."""
    tensor, warnings = stack([reading.tensor for reading in readings], names, budget)
    sources: dict[str, list[str]] = {}
    for name, reading in zip(names, readings, strict=True):
        for warning in reading.warnings:
            sources.setdefault(warning, []).append(name)
    warnings += [f"{first_few(places, 3)}: {warning}" for warning, places in sources.items()]
    if len(warnings) > 50:
        warnings[50:] = [f"and {len(warnings) - 50} more warnings"]
    return Reading(
        tensor,
        ", ".join(dict.fromkeys(reading.format for reading in readings)),
        warnings,
        sorted({row for reading in readings for row in reading.skipped_rows}),
        list(dict.fromkeys(column for reading in readings for column in reading.skipped_columns)),
        {
            option: value
            for option, value in readings[0].understood.items()
            if all(reading.understood.get(option) == value for reading in readings)
        },
    )


def stack(
    matrices: Sequence[Tensor], names: Sequence[str] | None, budget: Budget
) -> tuple[Tensor, list[str]]:
    """The tensor, and warnings. `names` label mode 2."""
    places = [f"slice {name}" for name in (map(quoted, names) if names else range(len(matrices)))]
    for place, matrix in zip(places, matrices, strict=True):
        if len(matrix.shape) != 2:
            raise ReadError(f"a slice must be a matrix, but {place} is {shape_text(matrix.shape)}")
    warnings: list[str] = []
    if all(isinstance(matrix, Dense) for matrix in matrices):
        matrices = _align([m for m in matrices if isinstance(m, Dense)], places, budget, warnings)
    ragged_mode = _ragged_mode(matrices, places, warnings)
    labels = [_mode_labels(matrices, mode, mode == ragged_mode) for mode in (0, 1)]
    warnings += [
        f"only some slices name their {_AXES[mode]}, so they were taken by position"
        for mode in (0, 1)
        if labels[mode] is None and any(_names(matrices, mode))
    ]
    tensor = _concatenate(matrices, ragged_mode, budget)
    return replace(tensor, labels=[*labels, list(names) if names else None]), warnings


def _concatenate(matrices: Sequence[Tensor], ragged_mode: int | None, budget: Budget) -> Tensor:
    if any(isinstance(matrix, Sparse) for matrix in matrices):
        return sparse.stack([_as_sparse(matrix, budget) for matrix in matrices], ragged_mode)
    if ragged_mode is None:
        return from_slices([matrix.values for matrix in matrices])
    return Ragged(Slices.of(m.values.T if ragged_mode else m.values for m in matrices), ragged_mode)


def _as_sparse(matrix: Tensor, budget: Budget) -> Sparse:
    if isinstance(matrix, Sparse):
        return matrix
    places = np.nonzero(matrix.values)
    return sparse.from_coordinates(np.array(places), matrix.values[places], matrix.values.shape, budget)


def _names(matrices: Sequence[Tensor], mode: int) -> list[Any]:
    return [labels_of(matrix)[mode] for matrix in matrices]


def _mode_labels(matrices: Sequence[Tensor], mode: int, ragged: bool) -> Any:
    names = _names(matrices, mode)
    if not all(names):
        return None
    return names if ragged else names[0]


def _first_unlike(matrices: Sequence[Tensor], mode: int) -> int | None:
    """The first slice whose size, or else whose names, along a mode are not those of slice 0."""
    sizes, names = [matrix.shape[mode] for matrix in matrices], _names(matrices, mode)
    keys = names if all(names) and len(set(sizes)) == 1 else sizes
    return next((index for index, key in enumerate(keys) if key != keys[0]), None)


def _ragged_mode(matrices: Sequence[Tensor], places: Sequence[str], warnings: list[str]) -> int | None:
    rows, columns = _first_unlike(matrices, 0), _first_unlike(matrices, 1)
    if rows is not None and columns is not None:
        raise ReadError(
            "slices must agree in their rows or in their columns, but "
            f"{_contrast(matrices, places, rows, 0)}, and {_contrast(matrices, places, columns, 1)}"
        )
    mode, other = (0, rows) if columns is None else (1, columns)
    if other is None:
        return None
    if mode == 1 and all(_names(matrices, 1)):
        warnings.append(f"{_contrast(matrices, places, other, 1)}, so mode 1 is ragged")
    elif matrices[other].shape == matrices[0].shape:
        warnings.append(
            f"{_contrast(matrices, places, other, 0)}, so mode 0 is ragged; "
            "to line rows up by position, exclude the column that names them"
        )
    return mode


def _contrast(matrices: Sequence[Tensor], places: Sequence[str], other: int, mode: int) -> str:
    size, other_size = matrices[0].shape[mode], matrices[other].shape[mode]
    if size != other_size:
        return f"{places[0]} has {size} {_AXES[mode]} while {places[other]} has {other_size}"
    return f"{places[other]} names its {_AXES[mode]} differently from {places[0]}"


def _align(matrices: list[Dense], places: Sequence[str], budget: Budget, warnings: list[str]) -> list[Dense]:
    rows, columns = _names(matrices, 0), _names(matrices, 1)
    if _are_permutations(rows):
        matrices = [_arrange(matrix, 0, rows[0]) for matrix in matrices]
    if _are_permutations(columns):
        return [_arrange(matrix, 1, columns[0]) for matrix in matrices]
    if not _are_keys(columns):
        return matrices
    union = list(dict.fromkeys(name for names in columns for name in names))
    if _first_unlike(matrices, 0) is None and all(map(_TIME.fullmatch, union)):
        return matrices  # Time runs along the columns, and each slice has its own.
    first = set(columns[0])
    if strangers := [place for place, own in zip(places, columns, strict=True) if first.isdisjoint(own)]:
        raise ReadError(
            f"{strangers[0]} and {places[0]} have no column name in common; upload them as separate "
            "datasets, or drop their headers with skip_rows=1 if they are slices all the same"
        )
    budget.foresee([sum(len(matrix.values) for matrix in matrices), len(union)])
    lacks = [
        f"{place} lacks {first_few([quoted(name) for name in union if name not in own], 4)}"
        for place, own in zip(places, map(set, columns), strict=True)
        if len(own) < len(union)
    ]
    warnings.append(
        f"columns that a slice lacks are missing values (exclude drops them): {first_few(lacks, 4)}"
    )
    return [_arrange(matrix, 1, union) for matrix in matrices]


def _are_keys(names: list[Any]) -> bool:
    return all(names) and not any(repeated(own) for own in names)


def _are_permutations(names: list[Any]) -> bool:
    return _are_keys(names) and all(set(own) == set(names[0]) for own in names)


def _arrange(matrix: Dense, mode: int, order: list[str]) -> Dense:
    """Put a mode in the given order; names that the matrix lacks get missing values."""
    labels: list[Any] = list(labels_of(matrix))
    if labels[mode] == order:
        return matrix
    positions = {name: index for index, name in enumerate(labels[mode])}
    sources = np.array([positions.get(name, -1) for name in order])
    values = np.take(matrix.values, sources, axis=mode)
    np.moveaxis(values, mode, 0)[sources < 0] = np.nan
    labels[mode] = order
    return Dense(values, labels)
