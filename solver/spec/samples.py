"""Which mode of a dataset holds its samples."""

from solver.spec import Coupling, Roles, Spec
from solver.spec.couplings import (
    GeneralCoupling,
    GeneralMember,
    LinearCoupling,
    LinearMember,
    Member,
    PartialMember,
)


def sample_mode(spec: Spec, name: str, roles: Roles | None) -> int:
    """The first mode that is coupled row by row, else a PARAFAC2 model's slice mode, else 0."""
    for coupling in filter(pairs_rows, spec.couplings):
        for member in coupling.members:
            if member.dataset == name:
                return member.mode
    return roles.slice if roles else 0


def pairs_rows(coupling: Coupling) -> bool:
    """Whether it ties each row of a member to one row of the others, rather than mixing rows."""
    if isinstance(coupling, LinearCoupling):
        return all(member.left is None and member.shared_left is None for member in coupling.members)
    return not isinstance(coupling, GeneralCoupling)


def shared_columns(member: Member, rank: int) -> list[int] | None:
    """The column of Δ that each of a member's components is tied to; None if the coupling mixes columns."""
    if isinstance(member, PartialMember):
        return member.components
    mixed = isinstance(member, LinearMember) and (member.right, member.shared_right) != (None, None)
    return None if mixed or isinstance(member, GeneralMember) else list(range(rank))
