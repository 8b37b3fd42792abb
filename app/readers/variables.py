"""Choosing among the variables of a .mat, .npz, HDF5 or NetCDF file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase

from app.readers.errors import ReadError, dimensions, quoted, some, within
from app.readers.reading import Context, Reading
from app.readers.stacking import join, natural_key
from solver.tensors import Dense


@dataclass(frozen=True)
class Variable:
    """Something in a file, described but not yet loaded. Parts of its path are joined by dots."""

    name: str
    summary: str
    load: Callable[[], Reading]
    candidate: bool
    """Whether it could be the data. Vectors, scalars and text are taken only when named."""


def is_extended(shape: Sequence[int]) -> bool:
    """Whether an array is more than a vector."""
    return sum(size > 1 for size in shape) >= 2 and 0 not in shape


def unreadable(name: str, summary: str, reason: str, candidate: bool = False) -> Variable:
    def load() -> Reading:
        raise ReadError(reason)

    return Variable(name, summary, load, candidate)


def choose(variables: Sequence[Variable], context: Context) -> Reading:
    wanted = context.options.variable
    if wanted is None:
        return _load(_only_candidate(variables))
    path = wanted.strip("/").replace("/", ".")
    if named := [variable for variable in variables if variable.name in (wanted, path)]:
        return _load(named[0])
    if matches := [variable for variable in variables if fnmatchcase(variable.name, path)]:
        matches.sort(key=lambda variable: natural_key(variable.name))
        reading = join([_load(match) for match in matches], [match.name for match in matches], context.budget)
        return replace(reading, understood={"variable": wanted})
    if inside := [variable for variable in variables if variable.name.startswith((f"{path}.", f"{path}{{"))]:
        return _load(_only_candidate(inside))
    nearest = get_close_matches(path, [variable.name for variable in variables], n=1)
    hint = f"did you mean {quoted(nearest[0])}? It" if nearest else "it"
    raise ReadError(f"the file has no variable {quoted(wanted)}; {hint} holds {_listing(variables)}")


def _only_candidate(variables: Sequence[Variable]) -> Variable:
    candidates = [variable for variable in variables if variable.candidate]
    if len(candidates) > 1:
        raise ReadError(
            f"several variables could be the data: {_listing(candidates)}. Name one with `variable`, "
            "or take several as slices with a pattern such as variable=batch*"
        )
    if candidates or len(variables) == 1:
        return (candidates or variables)[0]
    raise ReadError(f"found no matrix or tensor among {_listing(variables)}; name one with `variable`")


def _load(variable: Variable) -> Reading:
    with within(f"variable {quoted(variable.name)}"):
        reading = variable.load()
    return replace(reading, understood={"variable": variable.name})


def _listing(variables: Sequence[Variable]) -> str:
    ordered = sorted(variables, key=lambda variable: not variable.candidate)
    return some([f"{quoted(each.name)} ({each.summary})" for each in ordered], 30) or "no variables"


def array_variable(name: str, shape: Sequence[int], load: Callable[[], Dense], format: str) -> Variable:
    return Variable(name, dimensions(shape), lambda: Reading(load(), format), is_extended(shape))
