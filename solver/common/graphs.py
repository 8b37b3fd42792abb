"""Connected components: of coupled factors, of coupled columns, of datasets with the same samples."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def connected_components(nodes: Iterable[_Node], links: Iterable[Sequence[_Node]]) -> list[list[_Node]]:
    """The groups of `nodes` that `links` join, in order of their first nodes. A link may list many."""
    parts = {node: [node] for node in nodes}
    for link in links:
        for other in link[1:]:
            if (part := parts[link[0]]) is not parts[other]:
                part += parts[other]
                parts.update(dict.fromkeys(parts[other], part))
    return list({id(part): part for part in parts.values()}.values())
