"""Which components of different datasets are one and the same, and the colour of each."""

from collections.abc import Iterator
from dataclasses import dataclass

from app.report.canvas import NEUTRAL
from solver.common import connected_components
from solver.spec import GeneralMember, LinearMember, Member, PartialMember, Spec

# The first seven stay apart under the common kinds of colour blindness.
PALETTE = [
    *("#0072b2", "#d55e00", "#009e73", "#b8509a", "#d49400", "#3aa5dc", "#5d3a9b"),
    *("#8c564b", "#7a8b00", "#d1214b", "#0b3c5d", "#f0806c", "#1b5e20", "#8e7cf0"),
    *("#7a5c00", "#00a6a6", "#7b1040", "#6aa84f", "#e066e0", "#4d4d4d"),
]
MOST_DRAWN = len(PALETTE)


@dataclass(frozen=True)
class Component:
    """One component of a dataset, as it is named and coloured."""

    index: int
    identity: int | None
    """Equal for the components that couplings tie together; None for a column of Δ that mixes several."""

    @property
    def name(self) -> str:
        """Its number from 0, for a title or an axis."""
        return f"Component {self.index}"

    @property
    def colour(self) -> str:
        """The same wherever a coupling ties it."""
        return NEUTRAL if self.identity is None else PALETTE[self.identity % len(PALETTE)]


def components_of(spec: Spec) -> dict[str | int, list[Component]]:
    """The components of each dataset, by its name, and of each coupling that pairs them, by its index."""
    links: list[list[tuple[str | int, int]]] = []
    ranks: dict[str | int, int] = {name: dataset.rank for name, dataset in spec.datasets.items()}
    for number, coupling in enumerate(spec.couplings):
        for member in coupling.members:
            for own, shared in _pairs(member, ranks[member.dataset]):
                links.append([(member.dataset, own), (number, shared)])
                ranks[number] = max(ranks.get(number, 0), shared + 1)
    columns = [(owner, index) for owner, rank in ranks.items() for index in range(rank)]
    groups = connected_components(columns, links)
    identities = {column: identity for identity, group in enumerate(groups) for column in group}
    return {
        owner: [Component(index, identities[owner, index]) for index in range(rank)]
        for owner, rank in ranks.items()
    }


def _pairs(member: Member, rank: int) -> Iterator[tuple[int, int]]:
    """The member's components with their columns of Δ; nothing where a transform mixes columns."""
    if isinstance(member, PartialMember):
        yield from enumerate(member.components)
    elif isinstance(member, LinearMember) and (member.right or member.shared_right):
        yield from _selected(member)
    elif not (isinstance(member, GeneralMember) and (member.transform or member.shared_transform)):
        yield from enumerate(range(rank))


def _selected(member: LinearMember) -> Iterator[tuple[int, int]]:
    """Columns of factor · right = Δ · shared_right that hold just one component on either side."""
    given = [matrix for matrix in (member.right, member.shared_right) if matrix is not None]
    if not all(isinstance(matrix, list) for matrix in given):
        return
    for column in range(len(given[0][0])):  # type: ignore[index]
        own, shared = (
            [row for row, entries in enumerate(matrix) if entries[column]]
            if isinstance(matrix, list)
            else [column]
            for matrix in (member.right, member.shared_right)
        )
        if len(own) == len(shared) == 1:
            yield own[0], shared[0]
