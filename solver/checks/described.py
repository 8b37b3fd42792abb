"""A dataset beside the description of its data, and the factors that this implies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.common.errors import Fault, pointer
from solver.data.description import Description
from solver.data.tensors import ModeLabels
from solver.spec import Constraint, Dataset, Roles, Spec
from solver.spec.constraints import demands_of
from solver.spec.couplings import Member
from solver.spec.demands import Demands

Placed = tuple[str, Constraint]
"""A constraint, after the pointer to where the spec asks for it."""


@dataclass(frozen=True, eq=False)
class DescribedDataset:
    """A dataset of the spec, with what is known of its data."""

    name: str
    dataset: Dataset
    description: Description

    @property
    def order(self) -> int:
        return len(self.description.shape)

    @property
    def roles(self) -> Roles | None:
        return self.dataset.roles(self.description.shape)

    @property
    def factors(self) -> list["Factor"]:
        return [Factor(self, mode) for mode in range(self.order)]

    def fault(self, *path: str | int, detail: str) -> Fault:
        return Fault(pointer("datasets", self.name, *path), detail)

    def no_such_mode(self, mode: int) -> str:
        return f"there is no mode {mode}: '{self.name}' has modes 0 to {self.order - 1}"


@dataclass(frozen=True)
class Factor:
    """One mode of such a dataset. It prints as messages name it."""

    described: DescribedDataset
    mode: int

    def __str__(self) -> str:
        return f"mode {self.mode} of '{self.described.name}'"

    @property
    def rank(self) -> int:
        return self.described.dataset.rank

    @property
    def labels(self) -> ModeLabels:
        """Those by which a coupling matches it: for a varying mode, the labels of the slices."""
        roles = self.described.roles
        return self.described.description.labels[roles.slice if roles and self.varies else self.mode]

    @property
    def varies(self) -> bool:
        roles = self.described.roles
        return roles is not None and roles.varying == self.mode

    @property
    def lengths(self) -> list[int]:
        """The rows of each slice; a single entry unless the mode is ragged."""
        size = self.described.description.shape[self.mode]
        return [size] if size is not None else self.described.description.slice_lengths or []

    @property
    def slice_lengths(self) -> list[int]:
        """The rows of every slice of a varying mode, ragged or not; a regular mode is one slice."""
        return self.lengths * (self.packed_rows // sum(self.lengths))

    @property
    def size(self) -> int:
        """Its rows; for a varying mode, those of the shortest slice."""
        return min(self.lengths)

    @property
    def packed_rows(self) -> int:
        roles, shape = self.described.roles, self.described.description.shape
        if roles is not None and self.varies and shape[self.mode] is not None:
            return self.size * (shape[roles.slice] or 0)
        return sum(self.lengths)

    @property
    def constraints(self) -> list[Placed]:
        """Those of the spec, after those that the loss implies."""
        dataset, place = self.described.dataset, pointer("datasets", self.described.name)
        acting = {
            id(constraint)
            for constraint in dataset.constraints_on(self.mode, self.described.description.shape)
        }
        placed = [(f"{place}/loss", constraint) for constraint in dataset.implied_constraints]
        return placed + [
            (f"{place}/constraints/{index}", constraint)
            for index, constraint in enumerate(dataset.constraints)
            if id(constraint) in acting
        ]

    @property
    def plain_demands(self) -> Demands:
        """What those of its constraints demand that need no matrix."""
        return demands_of(
            (part for _, part in self.constraints if not part.traits.needs_one_length), np.array
        )


DescribedDatasets = Mapping[str, DescribedDataset]


def description_of(spec: Spec, name: str, descriptions: Mapping[str, Description]) -> Description | None:
    """By the dataset's tensor id, or else by its name."""
    source = spec.datasets[name].data
    if isinstance(source, str) and source in descriptions:
        return descriptions[source]
    return descriptions.get(name)


def described_datasets(spec: Spec, descriptions: Mapping[str, Description]) -> DescribedDatasets:
    """Each dataset that has a description, by name."""
    return {
        name: DescribedDataset(name, dataset, description)
        for name, dataset in spec.datasets.items()
        if (description := description_of(spec, name, descriptions))
    }


def factor_of(member: Member, datasets: DescribedDatasets) -> Factor:
    """The factor that a coupling's member names."""
    return Factor(datasets[member.dataset], member.mode)
