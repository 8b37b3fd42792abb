"""JSON that can also be read by attribute."""

from typing import Any


class Record(dict[str, Any]):
    """A dictionary whose entries are attributes too: `metrics.objective` is `metrics["objective"]`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no '{name}'; there are {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def as_records(node: Any) -> Any:
    """The same JSON, with a `Record` for each dictionary."""
    if isinstance(node, dict):
        return Record({name: as_records(value) for name, value in node.items()})
    is_nested = isinstance(node, list) and any(isinstance(own, dict | list) for own in node[:1])
    return list(map(as_records, node)) if is_nested else node
