"""Where each dataset's samples lie, and which of them are one and the same in coupled datasets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Indices, offsets_of
from solver.common.errors import Fault, SpecError, pointer
from solver.common.graphs import connected_components
from solver.common.text import quoted, suggestion
from solver.data.matching import match_rows
from solver.interpretation.samples import sample_mode
from solver.results.factorization import Factorization
from solver.spec import Spec


@dataclass(frozen=True, eq=False)
class Samples:
    """One dataset's samples."""

    mode: int
    numbers: Indices
    """Of each among the samples of all datasets. Those that couplings pair have the same number."""
    have_data: NDArray[np.bool_]

    @property
    def count(self) -> int:
        """Of those that have data."""
        return int(self.have_data.sum())

    def taken(self, times: Indices) -> Indices:
        """Its indices in order, each as many `times` as its number is taken."""
        return np.repeat(np.arange(len(self.numbers)), times[self.numbers])


def samples_of(spec: Spec, model: Factorization, given: Mapping[str, int]) -> dict[str, Samples]:
    """By dataset. Raises a `SpecError` if the `given` modes cannot hold samples, or disagree."""
    modes = _sample_modes(spec, model, given)
    sizes = [len(model.datasets[name].factors[mode]) for name, mode in modes.items()]
    firsts = dict(zip(modes, offsets_of(sizes).tolist(), strict=False))
    alike = connected_components(range(sum(sizes)), _pairs(spec, model, modes, firsts))
    numbers = np.empty(sum(sizes), np.int64)
    for number, rows in enumerate(alike):
        numbers[rows] = number
    return {
        name: Samples(
            mode,
            numbers[firsts[name] :][:size],
            ~np.isnan(model.datasets[name].residuals.get(mode, np.zeros(size))),
        )
        for (name, mode), size in zip(modes.items(), sizes, strict=True)
    }


def strata_of(samples: Mapping[str, Samples]) -> list[Indices]:
    """The samples' numbers, in groups that have data in the same datasets."""
    presence = np.zeros((1 + max(own.numbers.max() for own in samples.values()), len(samples)), bool)
    for column, own in enumerate(samples.values()):
        presence[own.numbers[own.have_data], column] = True
    patterns, places = np.unique(presence, axis=0, return_inverse=True)
    return [np.flatnonzero(places == place) for place in reversed(range(len(patterns)))]


def _sample_modes(spec: Spec, model: Factorization, given: Mapping[str, int]) -> dict[str, int]:
    """The dataset whose samples are plainest decides for all that are coupled to those."""

    def doubt(name: str) -> tuple[bool, bool, bool]:
        is_by_default = guesses[name] == spec.sample_mode(name, model.datasets[name].roles)
        return name not in given, not spec.datasets[name].robust, is_by_default

    for unknown in sorted(given.keys() - spec.datasets.keys()):
        detail = f"there is no dataset {quoted(unknown)}; {suggestion(unknown, spec.datasets)}"
        raise SpecError([Fault(pointer("sample_modes", unknown), detail)])
    guesses = {name: _own_guess(spec, model, name, given.get(name)) for name in spec.datasets}
    ties, modes = list(_ties(spec, model)), dict[str, int]()
    groups = connected_components([*guesses.items(), *(key for tie in ties for key in tie)], ties)
    for first in sorted(spec.datasets, key=doubt):
        if first in modes:
            continue
        for name, mode in next(group for group in groups if (first, guesses[first]) in group):
            if (other := modes.setdefault(name, given.get(name, mode))) != mode:
                detail = (
                    f"the samples of '{name}' would lie along mode {other} and those of '{first}' along mode "
                    f"{guesses[first]}, but that is coupled to mode {mode} of '{name}'; the same samples "
                    "must leave every dataset together, so name the mode of each in 'sample_modes'"
                )
                raise SpecError([Fault(pointer("sample_modes", name), detail)])
    return {name: modes[name] for name in spec.datasets}


def _own_guess(spec: Spec, model: Factorization, name: str, given: int | None) -> int:
    try:
        return sample_mode(name, model.datasets[name], spec, given)
    except SpecError as error:
        raise SpecError(Fault(pointer("sample_modes", name), own.detail) for own in error.faults) from None


def _ties(spec: Spec, model: Factorization) -> Iterator[list[tuple[str, int]]]:
    """For each coupling, the modes whose indices it pairs. Coupled profiles pair their slices."""
    for coupling in spec.couplings:
        members = [(m.dataset, m.mode, model.datasets[m.dataset].roles) for m in coupling.members]
        yield [
            (name, roles.slice if roles and mode == roles.varying else mode)
            for name, mode, roles in members
            if coupling.pairs_rows
        ]


def _pairs(
    spec: Spec, model: Factorization, modes: Mapping[str, int], firsts: Mapping[str, int]
) -> Iterator[list[int]]:
    """The samples that one row of a coupling joins, each by its place among all datasets' samples."""
    for coupling, tie in zip(spec.couplings, _ties(spec, model), strict=True):
        if not tie or tie[0] not in modes.items():
            continue
        match = match_rows(
            coupling.matching,
            [model.datasets[name].labels[mode] for name, mode in tie],
            [len(model.datasets[name].factors[mode]) for name, mode in tie],
        )
        joined: list[list[int]] = [[] for _ in range(match.size)]
        for (name, _), rows in zip(tie, match.rows, strict=True):
            for place, row in enumerate(rows.tolist(), firsts[name]):
                joined[row].append(place)
        yield from joined
