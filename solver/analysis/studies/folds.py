"""One repeat of a study: the data with some samples left out, and some entries of the rest held out.

Both are hidden by marking them missing, so shapes, couplings and constraints stay as the spec states them.
Sparse data cannot have missing entries, so it is made dense. Where it is too large for that they become
zeros. The error allows for it, but the fit meets them as noise, which hides faint components.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from solver.common.arrays import Indices
from solver.common.errors import pointer
from solver.common.graphs import connected_components
from solver.data.description import Description, describe
from solver.data.matching import matches_by_label
from solver.data.matrices import read_tensor
from solver.data.preprocessing import repeat
from solver.data.spelling import spelled_alike
from solver.data.tensors import Dense, ModeLabels, Ragged, Sparse, Tensor, copy_of, densified, labels_of
from solver.data.weights import placed, spread_like
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import model_at, sum_of_squares_of
from solver.spec import Dataset, Spec
from solver.spec.losses import expected_values

Flags = NDArray[np.bool_]
MOST_MADE_DENSE = 1 << 22


class Fold(BaseModel):
    """All that decides which samples and entries one repeat does not see."""

    index: int
    repeats: int
    holdout: float
    seed: int
    sample_modes: dict[str, int]
    varying_modes: dict[str, int] = {}
    """Of the PARAFAC2 datasets whose samples are their slices."""
    hides_as_zeros: bool = False

    def holds_samples(self, dataset: str, mode: int) -> bool:
        """Whether the rows of that mode's factor belong to the dataset's samples."""
        return mode in (self.sample_modes[dataset], self.varying_modes.get(dataset))


def hide(spec: Spec, data: Mapping[str, Tensor], fold: Fold) -> dict[str, Tensor]:
    """A copy of each dataset, by name, without what the fold must not see."""
    hidden = {}
    for name, absent in _left_out_of(spec, data, fold).items():
        tensor, mode = _copy_for_hiding(data[name], spec.datasets[name]), fold.sample_modes[name]
        blank = 0.0 if isinstance(tensor, Sparse) else np.nan
        tensor.values[_held_out(tensor, spec, name, fold)] = blank
        tensor.values[_entries_of(tensor, mode, absent)] = blank
        hidden[name] = tensor
    return hidden


def hidden_problem_inputs(
    spec: Spec, tensors: Mapping[str, Tensor], fold: Fold
) -> tuple[Spec, dict[str, Tensor]]:
    """A spec and its tensors by id, as the fold sees them. Datasets that had one tensor now have two."""
    places = {pointer("datasets", name, "data"): name for name in spec.datasets}
    hidden = hide(spec, _data_of(spec, tensors), fold)
    renamed = spec.with_sources(lambda place, source: place if place in places else str(source))
    return renamed, {**tensors, **{place: hidden[name] for place, name in places.items()}}


def heldout_errors(
    spec: Spec, tensors: Mapping[str, Tensor], fold: Fold, fitted: Mapping[str, DatasetFactors]
) -> dict[str, float | None]:
    """100 × residual² / data² on each dataset's held-out entries; None if they hold nothing.

    Entries count by their weights. A robust fit is judged by magnitudes, as its outliers would swamp squares.
    `tensors` has all that the spec names, by id.
    """
    errors, data = {}, _data_of(spec, tensors)
    for name, absent in _left_out_of(spec, data, fold).items():
        dataset, model = spec.datasets[name], fitted[name]
        tensor = _copy_for_hiding(data[name], dataset)
        places, weights = _held_out(tensor, spec, name, fold), np.array(1.0)
        if dataset.weights is not None and not isinstance(tensor, Sparse):
            spread = spread_like(
                tensor, placed(read_tensor(tensors.__getitem__, dataset.weights), describe(tensor))
            ).values
            tensor.values[spread == 0], weights = np.nan, spread[places]
        repeat(tensor, model.preprocessing, model.scale)
        values, coordinates = tensor.values[places], _coordinates(tensor, places)
        scored = ~np.isnan(values) & ~absent[coordinates[fold.sample_modes[name]]]
        values, predicted = (
            values[scored],
            expected_values(model.link, model_at(model, coordinates[:, scored])),
        )
        at_zeros, weights = 0.0, np.broadcast_to(weights, scored.shape)[scored]
        if isinstance(tensor, Sparse):
            # The fit saw data thinned by this factor. Held-out zeros look like any others to it.
            thinning = 1 - fold.holdout
            predicted /= thinning
            at_zeros = fold.holdout * _squares_at_zeros(tensor, model) / thinning**2
        power = 1 if dataset.robust or dataset.loss.traits.robust else 2
        with np.errstate(all="ignore"):
            error = (
                100
                * (weights @ np.abs(values - predicted) ** power + at_zeros)
                / (weights @ np.abs(values) ** power)
            )
        errors[name] = float(error) if np.isfinite(error) else None
    return errors


def left_out(spec: Spec, samples: Mapping[str, tuple[int, ModeLabels]], fold: Fold) -> dict[str, Flags]:
    """Which samples the fold leaves out, given each dataset's number of samples and their labels.

    Coupled datasets leave out the same samples. With fewer samples than repeats, none is left out.
    """
    absent: dict[str, Flags] = {}
    for number, (names, by_label) in enumerate(_cohorts(spec, samples, fold)):
        lists: list[Any] = [samples[name][1] if by_label else np.arange(samples[name][0]) for name in names]
        keys = dict(zip(names, spelled_alike(lists) if by_label else lists, strict=True))
        everyone = np.unique(np.concatenate([np.asarray(key) for key in keys.values()]))
        turns = np.random.default_rng([fold.seed, 1, number]).permutation(len(everyone)) % fold.repeats
        chosen = (turns == fold.index) & (len(everyone) >= fold.repeats)
        absent |= {name: chosen[np.searchsorted(everyone, np.asarray(key))] for name, key in keys.items()}
    return absent


def stays_sparse(description: Description, dataset: Dataset) -> bool:
    """Whether data is fitted as sparse, and too large to be made dense for its repeats."""
    return description.nonzeros is not None and dataset.keeps_sparse and description.entries > MOST_MADE_DENSE


def _data_of(spec: Spec, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name: tensors[str(dataset.data or name)] for name, dataset in spec.datasets.items()}


def _copy_for_hiding(tensor: Tensor, dataset: Dataset) -> Tensor:
    if isinstance(tensor, Sparse) and not stays_sparse(describe(tensor), dataset):
        return densified(tensor)
    return copy_of(tensor)


def _cohorts(
    spec: Spec, samples: Mapping[str, tuple[int, ModeLabels]], fold: Fold
) -> list[tuple[list[str], bool]]:
    """The sets of datasets that describe the same samples, and whether labels say which is which."""
    links, by_position = [], set()
    for coupling in (coupling for coupling in spec.couplings if coupling.pairs_rows):
        names = [m.dataset for m in coupling.members if fold.holds_samples(m.dataset, m.mode)]
        links.append(names)
        if not matches_by_label(coupling.matching, [samples[name][1] for name in names]):
            by_position.update(names)
    cohorts = connected_components(spec.datasets, links)
    return [(names, len(names) > 1 and by_position.isdisjoint(names)) for names in cohorts]


def _left_out_of(spec: Spec, data: Mapping[str, Tensor], fold: Fold) -> dict[str, Flags]:
    modes = fold.sample_modes.items()
    return left_out(spec, {n: (data[n].shape[m] or 0, labels_of(data[n])[m]) for n, m in modes}, fold)


def _held_out(tensor: Tensor, spec: Spec, name: str, fold: Fold) -> tuple[Indices, ...]:
    """Places in `tensor.values`, each drawn with the fold's chance, and the same at every point."""
    rng = np.random.default_rng([fold.seed, 2, sorted(spec.datasets).index(name), fold.index])
    size = tensor.values.size
    drawn = rng.choice(size, round(fold.holdout * size), replace=False, shuffle=False)
    return np.unravel_index(np.sort(drawn), tensor.values.shape)


def _entries_of(tensor: Tensor, mode: int, samples: Flags) -> tuple[slice | Flags, ...]:
    if isinstance(tensor, Sparse):
        return (samples[tensor.coordinates[mode]],)
    if isinstance(tensor, Ragged):
        return (np.repeat(samples, tensor.slice_lengths),) if mode == 2 else (slice(None), samples)
    return (*[slice(None)] * mode, samples)


def _coordinates(tensor: Tensor, places: tuple[Indices, ...]) -> Indices:
    if isinstance(tensor, Sparse):
        return tensor.coordinates[:, places[0]].astype(np.int64)
    if isinstance(tensor, Dense):
        return np.array(places)
    rows, across = places
    slices = np.searchsorted(tensor.slices.offsets, rows, side="right") - 1
    along = rows - tensor.slices.offsets[slices]
    return np.array([along, across, slices] if tensor.ragged_mode == 0 else [across, along, slices])


def _squares_at_zeros(tensor: Sparse, model: DatasetFactors) -> float:
    stored = model_at(model, tensor.coordinates.astype(np.int64))
    return max(sum_of_squares_of(model) - float(stored @ stored), 0.0)
