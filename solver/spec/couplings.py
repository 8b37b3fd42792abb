"""Couplings between factors, as a spec states them. Δ is the variable that the members share."""

from typing import Annotated, Literal

from pydantic import Field

from solver.spec.base import Component, Mode, Part
from solver.spec.sources import MatrixSource

Match = Annotated[
    Literal["label", "verbatim", "position"] | None,
    Field(
        description="How rows pair up. Default: by label when every member has labels. With 'verbatim', "
        "labels that differ only in spacing or case are different rows."
    ),
]


class Member(Part):
    dataset: str
    mode: Mode


class PartialMember(Member):
    components: list[Component] = Field(description="For each of the dataset's components, a column of Δ.")


class LinearMember(Member):
    """left · factor · right = shared_left · Δ · shared_right; each defaults to the identity."""

    left: MatrixSource | None = None
    right: MatrixSource | None = None
    shared_left: MatrixSource | None = None
    shared_right: MatrixSource | None = None


class GeneralMember(Member):
    """transform · vec(factor) = shared_transform · vec(Δ), columns stacked; each defaults to the identity."""

    transform: MatrixSource | None = None
    shared_transform: MatrixSource | None = None


class ExactCoupling(Part):
    type: Literal["exact"]
    members: list[Member] = Field(min_length=2)
    match: Match = None


class PartialCoupling(Part):
    type: Literal["partial"]
    members: list[PartialMember] = Field(min_length=2)
    match: Match = None


class LinearCoupling(Part):
    type: Literal["linear"]
    members: list[LinearMember] = Field(min_length=1)


class GeneralCoupling(Part):
    type: Literal["general"]
    members: list[GeneralMember] = Field(min_length=1)


Coupling = Annotated[
    ExactCoupling | PartialCoupling | LinearCoupling | GeneralCoupling, Field(discriminator="type")
]
