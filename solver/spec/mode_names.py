"""Modes that a request gives by name, turned into their numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import suggestion
from solver.spec.base import ModeName, Part
from solver.spec.sources import source_fields

Request = TypeVar("Request", bound=Part)
Names = Sequence[str | None]
_Path = tuple[str | int, ...]


def mode_number(mode: int | str, names: Names, place: str) -> int:
    """A mode's number. A name may be in any case; `place` is the pointer for a fault in it."""
    if not isinstance(mode, str):
        return mode
    found = [number for number, name in enumerate(names) if name == mode] or [
        number for number, name in enumerate(names) if name and name.casefold() == mode.casefold()
    ]
    if len(found) == 1:
        return found[0]
    if found:
        detail = f"modes {found[0]} and {found[1]} are both named '{mode}'; give the number of one"
    elif any(names):
        detail = f"no mode is named '{mode[:100]}'; {suggestion(mode, filter(None, names))}"
    else:
        detail = "the data's modes have no names; give a number from 0, or name them with `mode_names`"
    raise SpecError([Fault(place, detail)])


def with_mode_numbers(request: Request, names: Mapping[str, Names]) -> Request:
    """A spec, study or projection with a number for each mode. `names` are each dataset's mode names."""
    named = list(_named_modes(request, (), ""))
    if not named:
        return request
    document = request.model_dump(exclude_unset=True)
    for path, dataset, name in named:
        parent: Any = document
        for part in path[:-1]:
            parent = parent[part]
        # The checks report a dataset that does not exist, whatever its mode.
        parent[path[-1]] = mode_number(name, names[dataset], pointer(*path)) if dataset in names else 0
    return request.parse(document)


def _named_modes(node: Any, path: _Path, dataset: str) -> Iterator[tuple[_Path, str, ModeName]]:
    """A mode belongs to the dataset that is named beside it, or else to the one that it is listed under."""
    if isinstance(node, ModeName):
        yield path, dataset, node
    elif isinstance(node, Part):
        # A matrix has no modes to name, and an edit finds its own in the data as it then is.
        passed_over = source_fields(type(node)) | {"edits"}
        for field, value in node:
            if field not in passed_over:
                yield from _named_modes(value, (*path, field), getattr(node, "dataset", dataset))
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _named_modes(value, (*path, key), dataset or key)
    elif isinstance(node, list):
        for index, value in enumerate(node):
            yield from _named_modes(value, (*path, index), dataset)
