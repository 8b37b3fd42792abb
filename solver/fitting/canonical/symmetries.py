"""Which reorderings and changes of sign leave a spec's objective, constraints and couplings as they are."""

from typing import NamedTuple

from solver.common.graphs import connected_components
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.reconstruction import shape_of
from solver.spec import Dataset, Spec
from solver.spec.constraints import Fixed
from solver.spec.couplings import Member

Owner = str | int
"""A dataset's name, or the index of a coupling for its Δ."""


class Column(NamedTuple):
    """One column of a factor, or of a Δ."""

    owner: Owner
    mode: int
    component: int


class Symmetries:
    """Which columns are tied together, which have a set sign, and which a set place."""

    def __init__(self, spec: Spec, factorization: Factorization) -> None:
        self.ranks: dict[Owner, int] = {name: dataset.rank for name, dataset in spec.datasets.items()}
        self._columns: list[Column] = []
        self._links: list[tuple[Column, Column]] = []
        self._pinned: set[tuple[Owner, int]] = set()
        self._signed: set[Column] = set()
        for name, dataset in spec.datasets.items():
            self._add_dataset(name, dataset, factorization.datasets[name])
        for index, (coupling, fitted) in enumerate(zip(spec.couplings, factorization.couplings, strict=True)):
            self.ranks[index] = fitted.shared.shape[1]
            self._columns += self._columns_of(index, 0)
            for member in coupling.members:
                self._add_member(index, member)

    def interchangeable(self) -> list[list[dict[Owner, int]]]:
        """Sets of threads that may trade places. A thread is one component wherever couplings carry it."""
        nodes = [(owner, index) for owner, _, index in self._columns]
        links = [((one.owner, one.component), (other.owner, other.component)) for one, other in self._links]
        by_owners: dict[frozenset[Owner], list[dict[Owner, int]]] = {}
        for thread in connected_components(nodes, links):
            if self._pinned.isdisjoint(thread) and len(dict(thread)) == len(thread):
                by_owners.setdefault(frozenset(dict(thread)), []).append(dict(thread))
        return list(by_owners.values())

    def flippable(self) -> list[list[Column]]:
        """Bundles of columns that may change sign, but only all together."""
        return [
            bundle
            for bundle in connected_components(self._columns, self._links)
            if self._signed.isdisjoint(bundle)
        ]

    def _columns_of(self, owner: Owner, mode: int) -> list[Column]:
        return [Column(owner, mode, index) for index in range(self.ranks[owner])]

    def _add_dataset(self, name: str, dataset: Dataset, fitted: DatasetFactors) -> None:
        for mode in range(len(fitted.factors)):
            columns = self._columns_of(name, mode)
            self._columns += columns
            for constraint in dataset.constraints_on(mode, shape_of(fitted)) + dataset.implied_constraints:
                if isinstance(constraint, Fixed):
                    self._freeze([columns[index] for index in constraint.components or range(dataset.rank)])
                elif not constraint.traits.sign_symmetric:
                    self._signed.update(columns)

    def _add_member(self, coupling: int, member: Member) -> None:
        own, shared = self._columns_of(member.dataset, member.mode), self._columns_of(coupling, 0)
        places = member.shared_columns(len(own))
        if places is None:
            self._freeze(own + shared)
        else:
            self._links += zip(own, [shared[index] for index in places], strict=True)

    def _freeze(self, columns: list[Column]) -> None:
        self._signed.update(columns)
        self._pinned.update((owner, index) for owner, _, index in columns)


def slices_may_flip(spec: Spec, name: str, fitted: DatasetFactors) -> bool:
    """Whether one slice's Bₖ and cₖ may change sign together, whatever the other slices do."""
    if fitted.roles is None:
        return False
    coupled = {(member.dataset, member.mode) for coupling in spec.couplings for member in coupling.members}
    dataset, shape = spec.datasets[name], shape_of(fitted)
    on_varying, on_slices = (dataset.constraints_on(mode, shape) for mode in fitted.roles[1:])
    return (
        coupled.isdisjoint((name, mode) for mode in fitted.roles[1:])
        and all(part.traits.sign_symmetric and part.traits.acts_on != "slices" for part in on_varying)
        and all(part.traits.row_sign_symmetric for part in on_slices)
    )
