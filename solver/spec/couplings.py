"""Couplings between factors, as a spec states them. Δ is the variable that the members share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from solver.spec.base import Component, Mode, Part, any_kind_of
from solver.spec.sources import MatrixSource

Match = Annotated[
    Literal["label", "verbatim", "position"] | None,
    Field(
        description="How rows pair up. Default: by label when every member has labels. With 'verbatim', "
        "labels that differ only in spacing or case are different rows."
    ),
]


class Member(Part):
    """One factor in a coupling."""

    dataset: str = Field(description="The name of a dataset of the spec.")
    mode: Mode

    def shared_columns(self, rank: int) -> list[int] | None:
        """The column of Δ that each of its `rank` components follows; None if it mixes components."""
        return list(range(rank))

    @property
    def mixes_rows(self) -> bool:
        """Whether a row of Δ can concern several of its rows."""
        return False


class PartialMember(Member):
    """A factor that is some columns of Δ."""

    components: list[Component] = Field(description="For each of the dataset's components, a column of Δ.")

    def shared_columns(self, rank: int) -> list[int] | None:
        return self.components


class LinearMember(Member):
    """left · factor · right = shared_left · Δ · shared_right; each defaults to the identity."""

    left: MatrixSource | None = Field(None, description="Mixes the factor's rows.")
    right: MatrixSource | None = Field(None, description="Mixes the factor's components.")
    shared_left: MatrixSource | None = Field(None, description="Mixes Δ's rows.")
    shared_right: MatrixSource | None = Field(None, description="Mixes Δ's columns.")

    def shared_columns(self, rank: int) -> list[int] | None:
        return list(range(rank)) if self.right is None and self.shared_right is None else None

    @property
    def mixes_rows(self) -> bool:
        return self.left is not None or self.shared_left is not None


class GeneralMember(Member):
    """transform · vec(factor) = shared_transform · vec(Δ), columns stacked; each defaults to the identity."""

    transform: MatrixSource | None = Field(None, description="Mixes the factor's entries.")
    shared_transform: MatrixSource | None = Field(None, description="Mixes Δ's entries.")

    def shared_columns(self, rank: int) -> list[int] | None:
        return None

    @property
    def mixes_rows(self) -> bool:
        return True


class BaseCoupling(Part):
    """Ties factors together through Δ."""

    type: str
    members: Sequence[Member]
    strength: float | None = Field(
        None,
        ge=0,
        le=1e30,
        description="Makes it soft: the objective gains this times the squared differences of its two sides.",
    )
    selects: ClassVar[bool]
    """Whether each factor simply is some rows and columns of Δ."""
    equates: ClassVar[bool]
    """Whether the factors are equal, in every component, on the rows that they have in common."""

    @property
    def is_hard(self) -> bool:
        """Whether it must hold. Otherwise `selects` and `equates` say only what it pulls towards."""
        return self.strength is None

    @property
    def pairs_rows(self) -> bool:
        """Whether it ties each row of a member to one row of the others, rather than mixing rows."""
        return not any(member.mixes_rows for member in self.members)

    @property
    def matching(self) -> Match:
        """How rows pair up; None for by label where there are labels."""
        return "position"


class _Selection(BaseCoupling):
    match: Match = None
    selects = True

    @property
    def matching(self) -> Match:
        return self.match


class ExactCoupling(_Selection):
    """The factors are equal."""

    type: Literal["exact"]
    members: list[Member] = Field(min_length=2, description="The factors that are equal.")
    equates = True


class PartialCoupling(_Selection):
    """The factors have some components in common."""

    type: Literal["partial"]
    members: list[PartialMember] = Field(min_length=2, description="The factors, with their columns of Δ.")
    equates = False


class LinearCoupling(BaseCoupling):
    """Known transforms of each factor's rows and columns equal those of Δ."""

    type: Literal["linear"]
    members: list[LinearMember] = Field(min_length=1, description="The factors, with their transforms.")
    selects = equates = False


class GeneralCoupling(BaseCoupling):
    """Known transforms of all of each factor's entries equal those of Δ."""

    type: Literal["general"]
    members: list[GeneralMember] = Field(min_length=1, description="The factors, with their transforms.")
    selects = equates = False


if TYPE_CHECKING:
    Coupling = BaseCoupling
else:
    Coupling = any_kind_of(BaseCoupling)
