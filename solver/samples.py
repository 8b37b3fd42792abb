"""Which mode of a dataset holds its samples, and what they are called."""

from collections.abc import Sequence

from solver.spec import Coupling, Roles, Spec
from solver.spec.couplings import GeneralCoupling, LinearCoupling
from solver.tensors import ModeLabels

_MOST_NAMED = 5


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


def named(indices: Sequence[int], labels: ModeLabels) -> str:
    """The first few indices for a message, by label where there are labels."""
    names = [f"'{labels[index]}'" if labels else str(index) for index in indices[:_MOST_NAMED]]
    more = len(indices) - len(names)
    return ", ".join(names) + (f" and {more} more" if more else "")
