"""Matrices joined as the slices of one tensor, their rows and columns aligned by name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.readers import sparse
from app.readers.axes import arranged, on_common_wavelengths, relabelled
from app.readers.errors import Choice, ReadError
from app.readers.labels import repeated
from app.readers.limits import Budget
from app.readers.reading import Context, Reading
from solver.common import Slices, first_few, quoted, shape_text
from solver.data import (
    Dense,
    ModeMetadata,
    Ragged,
    Sparse,
    Tensor,
    annotations_of,
    from_slices,
    labels_of,
    respellings,
    spelled_alike,
    spellings_text,
)

_AXES = ("rows", "columns")
_TIME = re.compile(r"[-\d.:/ Te]*\d")


class Samples(Reading):
    """Several samples from one file, which are slices like those of the files beside it."""


def join(readings: Sequence[Reading], names: Sequence[str], context: Context) -> Reading:
    """One reading of files, sheets or variables that hold a slice each."""
    parts = [part for name, reading in zip(names, readings, strict=True) for part in _samples(name, reading)]
    titles = [title for title, _ in parts]
    matrices, warnings = _reconciled([matrix for _, matrix in parts], titles, context)
    tensor, notes = stack(matrices, titles, context.budget)
    warnings += notes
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


def _samples(name: str, reading: Reading) -> list[tuple[str, Tensor]]:
    """A reading as named slices: one, or for an instrument's file of several samples, one for each."""
    tensor: Any = reading.tensor
    if not isinstance(reading, Samples) or not isinstance(tensor, Dense):
        return [(name, tensor)]
    labels: Any = labels_of(tensor)
    return [
        (f"{name}/{sample}", Dense(tensor.values[:, :, at], labels[:2], **annotations_of(tensor, [0, 1])))
        for at, sample in enumerate(labels[2])
    ]


def _reconciled(matrices: list[Any], names: Sequence[str], context: Context) -> tuple[list[Any], list[str]]:
    """With the same labels for what separate files measure or spell a little differently; and warnings."""
    warnings: list[str] = []
    if not all(isinstance(matrix, Dense) and matrix.values.ndim == 2 for matrix in matrices):
        return matrices, warnings
    for mode in sorted({0, 1} - {context.options.ragged_mode}):
        matrices, notes = on_common_wavelengths(matrices, mode, list(map(quoted, names)), context.budget)
        warnings += notes
        given = _names(matrices, mode)
        if context.options.keys or not all(given) or all(map(_TIME.fullmatch, given[0])):
            continue
        if pairs := respellings(given, respelled := spelled_alike(given)):
            matrices = [
                relabelled(matrix, mode, own) for matrix, own in zip(matrices, respelled, strict=True)
            ]
            warnings.append(
                f"matched {_AXES[mode]} whose names differ only in spacing or case: {spellings_text(pairs)}; "
                "if they are not the same, set keys=verbatim"
            )
    return matrices, warnings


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
    annotations = [annotations_of(matrix) for matrix in matrices]
    mode_names = [
        next(filter(None, (own["mode_names"][mode] for own in annotations)), None) for mode in (0, 1)
    ]
    metadata = [
        _metadata([own["metadata"][mode] for own in annotations], mode == ragged_mode) for mode in (0, 1)
    ]
    labels.append(list(names) if names else None)
    return replace(
        tensor, labels=labels, mode_names=[*mode_names, None], metadata=[*metadata, None]
    ), warnings


def _metadata(slices: Sequence[ModeMetadata], ragged: bool) -> ModeMetadata:
    """The columns that all slices have; in a mode that they share, those that they agree on."""
    columns = {name: [(own or {}).get(name) for own in slices] for name in slices[0] or {}}
    if ragged:
        return {name: lists for name, lists in columns.items() if None not in lists} or None
    return {
        name: lists[0] or [] for name, lists in columns.items() if lists.count(lists[0]) == len(lists)
    } or None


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
            "to line a table's rows up by position, exclude the column that names them"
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
        matrices = [arranged(matrix, 0, rows[0]) for matrix in matrices]
    if _are_permutations(columns):
        return [arranged(matrix, 1, columns[0]) for matrix in matrices]
    if not _are_keys(columns):
        return matrices
    union = list(dict.fromkeys(name for names in columns for name in names))
    if _first_unlike(matrices, 0) is None and all(map(_TIME.fullmatch, union)):
        return matrices  # Time runs along the columns, and each slice has its own.
    first = set(columns[0])
    if strangers := [place for place, own in zip(places, columns, strict=True) if first.isdisjoint(own)]:
        raise ReadError(
            f"{strangers[0]} and {places[0]} have no column name in common; upload them as separate "
            "datasets, or drop their headers with skip_rows=1 if they are slices all the same",
            [Choice("They are slices, and their headers do not count", {"skip_rows": 1})]
            * (len(set(map(len, columns))) == 1),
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
    return [arranged(matrix, 1, union) for matrix in matrices]


def _are_keys(names: list[Any]) -> bool:
    return all(names) and not any(repeated(own) for own in names)


def _are_permutations(names: list[Any]) -> bool:
    return _are_keys(names) and all(set(own) == set(names[0]) for own in names)
