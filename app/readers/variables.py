"""Choosing among the variables of a .mat, .npz, HDF5 or NetCDF file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from math import prod
from typing import Any, NamedTuple

import numpy as np

from app.readers.errors import Choice, ReadError, within
from app.readers.labels import labels_from
from app.readers.ordering import natural_key
from app.readers.reading import Context, Reading
from app.readers.stacking import join
from solver.common import first_few, quoted, shape_text, suggestion
from solver.data import labels_of


class Vector(NamedTuple):
    """Numbers or names in one row or column, which could label a mode."""

    length: int
    load: Callable[[], Iterable[Any]]


@dataclass(frozen=True)
class Variable:
    """Something in a file, described but not yet loaded. Parts of its path are joined by dots."""

    name: str
    summary: str
    load: Callable[[], Reading]
    candidate: bool
    """Whether it could be the data. Vectors, scalars and text are taken only when named."""
    vector: Vector | None = None


def is_extended(shape: Sequence[int]) -> bool:
    """Whether an array is more than a vector."""
    return sum(size > 1 for size in shape) >= 2 and 0 not in shape


def vector_of(shape: Sequence[int], load: Callable[[], Any]) -> Vector | None:
    """None for an array that is more than a vector."""
    return None if is_extended(shape) else Vector(prod(shape), lambda: np.ravel(load()))


def text_variable(name: str, vector: Vector | None) -> Variable:
    """Text, which can only label a mode."""
    return replace(unreadable(name, "text", "it holds text"), vector=vector)


def unreadable(name: str, summary: str, reason: str, candidate: bool = False) -> Variable:
    """A variable that is listed, and refused with this reason if it is chosen."""

    def load() -> Reading:
        raise ReadError(reason)

    return Variable(name, summary, load, candidate)


def choose(variables: Sequence[Variable], context: Context) -> Reading:
    """Read the variable that the options name, or the only one that could be the data."""
    return _labelled(_read_chosen(variables, context), variables, context.options.label_variables)


def _read_chosen(variables: Sequence[Variable], context: Context) -> Reading:
    wanted = context.options.variable
    if wanted is None:
        return _load(_only_candidate(variables))
    path = _dotted(wanted)
    if named := [variable for variable in variables if variable.name in (wanted, path)]:
        return _load(named[0])
    if matches := [variable for variable in variables if fnmatchcase(variable.name, path)]:
        matches.sort(key=lambda variable: natural_key(variable.name))
        reading = join([_load(match) for match in matches], [match.name for match in matches], context)
        return replace(reading, understood={"variable": wanted})
    if inside := [variable for variable in variables if variable.name.startswith((f"{path}.", f"{path}{{"))]:
        return _load(_only_candidate(inside))
    if ending := [variable for variable in variables if variable.name.endswith(f".{path}")]:
        return _load(_only_candidate(ending))
    if below := [variable for variable in variables if f".{path}." in variable.name]:
        return _load(_only_candidate(below))
    nearest = get_close_matches(path, [variable.name for variable in variables], n=1)
    hint = f"did you mean {quoted(nearest[0])}? It" if nearest else "it"
    raise ReadError(f"the file has no variable {quoted(wanted)}; {hint} holds {_listing(variables)}")


def _dotted(path: str) -> str:
    """HDF5 joins the parts of a path with slashes, and R with dollar signs."""
    return path.strip("/").replace("/", ".").replace("$", ".")


def _only_candidate(variables: Sequence[Variable]) -> Variable:
    candidates = [variable for variable in variables if variable.candidate]
    if len(candidates) > 1:
        raise ReadError(
            f"several variables could be the data: {_listing(candidates)}. Name one with `variable`, "
            "or take several as slices with a pattern such as variable=batch*",
            (Choice(f"{each.name} ({each.summary})", {"variable": each.name}) for each in candidates),
        )
    if candidates or len(variables) == 1:
        return (candidates or variables)[0]
    raise ReadError(f"found no matrix or tensor among {_listing(variables)}; name one with `variable`")


def _load(variable: Variable) -> Reading:
    with within(f"variable {quoted(variable.name)}"):
        reading = variable.load()
    return replace(reading, understood={"variable": variable.name, **reading.understood})


def _listing(variables: Sequence[Variable]) -> str:
    ordered = sorted(variables, key=lambda variable: not variable.candidate)
    return first_few([f"{quoted(each.name)} ({each.summary})" for each in ordered], 30) or "no variables"


def _labelled(reading: Reading, variables: Sequence[Variable], wanted: Sequence[str]) -> Reading:
    """Apply the vectors that were named as labels. Others that would fit are only pointed out."""
    shape, labels = reading.tensor.shape, list(labels_of(reading.tensor))
    vectors = {variable.name: variable.vector for variable in variables if variable.vector}
    for choice in wanted:
        prefix, _, rest = choice.partition(":")
        modes, name = ([int(prefix)], rest) if prefix.isdecimal() and rest else (range(len(shape)), choice)
        if (vector := vectors.get(_dotted(name))) is None:
            hint = suggestion(name, list(vectors)[:100]) if vectors else "the file has none"
            raise ReadError(f"label_variables: {quoted(name)} is not a vector or a list of names; {hint}")
        fitting = [mode for mode in modes if mode < len(shape) and shape[mode] == vector.length]
        if len(fitting) != 1:
            remedy = f"say which with {fitting[0]}:{name}" if fitting else "it must be as long as a mode"
            raise ReadError(
                f"label_variables: {quoted(name)} has {vector.length} entries and the data is "
                f"{shape_text(shape)}; {remedy}",
                (_labelling(wanted, choice, mode) for mode in fitting),
            )
        labels[fitting[0]] = labels_from(vector.load())
    bare = {size for size, names in zip(shape, labels, strict=True) if names is None} - {None, 0, 1}
    used = {_dotted(choice.rpartition(":")[2]) for choice in wanted}
    if offers := [quoted(name) for name, each in vectors.items() if each.length in bare and name not in used]:
        reading.warnings.append(f"`label_variables` could label the modes with {first_few(offers)}")
    return replace(reading, tensor=replace(reading.tensor, labels=labels))


def _labelling(wanted: Sequence[str], name: str, mode: int) -> Choice:
    settled = [f"{mode}:{name}" if own == name else own for own in wanted]
    return Choice(f"{quoted(name)} labels mode {mode}", {"label_variables": settled})
