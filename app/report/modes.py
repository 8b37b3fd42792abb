"""The modes of a fitted dataset, as a reader should see them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from app.report.canvas import shortened
from app.report.scales import Scale, is_continuous
from solver.common import Floats, Slices
from solver.data import annotations_of
from solver.results import DatasetFactors, shape_of
from solver.spec import Dataset


@dataclass(frozen=True, eq=False)
class Mode:
    """A factor matrix, and what is known of its rows."""

    name: str
    """Such as "Emission", or else "mode 1"."""
    factor: Floats
    scale: Scale
    continuous: bool
    columns: dict[str, list[Any]] = field(default_factory=dict)
    """Its metadata."""
    interval: Sequence[Floats] = ()
    """From a validation, the lower and the upper bounds."""
    halves: Sequence[Floats] = ()

    @classmethod
    def plain(cls, factor: Floats, labels: Sequence[str] | None, title: str) -> "Mode":
        """Of a matrix that is no dataset's own factor."""
        continuous = is_continuous(factor, labels)
        return cls(title, factor, Scale.of(labels, len(factor), title, continuous), continuous)


def modes_of(fitted: DatasetFactors, dataset: Dataset) -> dict[int, Mode]:
    """All modes but a varying one, by number."""
    modes = {}
    shape = shape_of(fitted)
    for number, factor in enumerate(fitted.factors):
        if isinstance(factor, Slices):
            continue
        labels: list[str] | None = fitted.labels[number]  # type: ignore[assignment]
        ordered = any(
            rule.traits.needs_order and rule.modes for rule in dataset.constraints_on(number, shape)
        )
        slices = role_of(fitted, number) == "slice"
        # Slices are mostly separate samples, and a drift among them does not make them a curve.
        continuous = ordered or is_continuous(factor, labels, 0.92 if slices else 0.7)
        title = title_of(fitted, number, "Slice" if slices else None)
        scale = Scale.of(labels, len(factor), title, continuous)
        columns = annotations_of(fitted)["metadata"][number] or {}
        modes[number] = Mode(
            name_of(fitted, number), factor, scale, continuous, columns, *validated(fitted, number)
        )
    return modes


def validated(fitted: DatasetFactors, mode: int) -> tuple[list[Any], list[Any]]:
    """The bounds and the halves that a validation has for one factor."""
    return (
        [bounds[mode] for bounds in (fitted.lower, fitted.upper) if bounds],
        [half[mode] for half in fitted.halves or [] if half[mode] is not None],
    )


def title_of(fitted: DatasetFactors, mode: int, unnamed: str | None = None) -> str:
    """A mode's name, for a heading or an axis."""
    return shortened(annotations_of(fitted)["mode_names"][mode] or unnamed or f"Mode {mode}", 60)


def name_of(fitted: DatasetFactors, mode: int) -> str:
    """A mode's name, for the middle of a sentence."""
    return title_of(fitted, mode, f"mode {mode}")


def role_of(fitted: DatasetFactors, mode: int) -> str | None:
    """A mode's part in a PARAFAC2 model; None in other models."""
    return None if fitted.roles is None else fitted.roles._fields[fitted.roles.index(mode)]


def sizes_of(fitted: DatasetFactors) -> list[str]:
    """Each mode's size in words; a ragged one gives its range."""
    sizes = []
    for factor in fitted.factors:
        lengths = (
            {factor.lengths.min(), factor.lengths.max()} if isinstance(factor, Slices) else {len(factor)}
        )
        sizes.append("–".join(f"{length:,}" for length in sorted(lengths)))
    return sizes
