"""Whether the members of each coupling can be coupled."""

from collections import Counter
from collections.abc import Iterator, Sequence
from operator import eq
from typing import Any, NamedTuple

from solver.checks.described import DescribedDatasets, Factor, factor_of
from solver.checks.matrices import Matrices
from solver.common.errors import Fault, pointer
from solver.common.text import counted, named, suggestion
from solver.data.matching import labels_to_match, match_rows, matches_by_label
from solver.data.spelling import spelled_alike
from solver.spec import Coupling, Spec
from solver.spec.couplings import (
    LinearMember,
    Member,
    PartialCoupling,
)
from solver.spec.demands import MatrixReader
from solver.spec.sources import source_fields

_BY_POSITION = '"match": "position" pairs rows in order instead'
_Faults = Iterator[tuple[tuple[str | int, ...], str]]
"""Each as its path within the coupling, and the reason."""


class _Link(NamedTuple):
    """One axis of a member's equation: own · factor = shared · Δ. The matrices meet the factor on `axis`."""

    own: str
    shared: str
    axis: int
    unit: str


_ROWS = _Link("left", "shared_left", 1, "row")
_COLUMNS = _Link("right", "shared_right", 0, "column")
_ENTRIES = _Link("transform", "shared_transform", 1, "element")


def coupling_faults(spec: Spec, datasets: DescribedDatasets, matrices: Matrices) -> Iterator[Fault]:
    """Members that cannot be coupled at all, or else sizes and labels on which they disagree."""
    for index, coupling in enumerate(spec.couplings):
        faults = list(_member_faults(coupling, datasets, matrices))
        for path, detail in faults or _agreement_faults(coupling, datasets, matrices):
            yield Fault(pointer("couplings", index, *path), detail)


def _member_faults(coupling: Coupling, datasets: DescribedDatasets, matrices: Matrices) -> _Faults:
    seen: list[Factor] = []
    for index, member in enumerate(coupling.members):
        if member.dataset not in datasets:
            hint = suggestion(member.dataset, datasets)
            yield ("members", index, "dataset"), f"there is no dataset '{member.dataset}'; {hint}"
        elif member.mode >= datasets[member.dataset].order:
            yield ("members", index, "mode"), datasets[member.dataset].no_such_mode(member.mode)
        elif (factor := factor_of(member, datasets)) in seen:
            yield ("members", index), f"{factor} is in this coupling twice"
        else:
            seen.append(factor)
            if factor.varies and not _joins_varying_modes(coupling, datasets):
                why = "which only 'exact' and 'partial' can couple, and only to another varying mode"
                yield (
                    ("members", index, "mode"),
                    f"{factor} is PARAFAC2's varying mode, {why}; modes are the axes as uploaded",
                )
        for field in sorted(source_fields(type(member))):
            source = getattr(member, field)
            if source is not None and (defect := matrices.defect(source)):
                yield ("members", index, field), f"'{field}' {defect}"


def _joins_varying_modes(coupling: Coupling, datasets: DescribedDatasets) -> bool:
    return coupling.selects and all(
        factor_of(m, datasets).varies for m in coupling.members if m.dataset in datasets
    )


def _agreement_faults(coupling: Coupling, datasets: DescribedDatasets, matrices: Matrices) -> _Faults:
    factors = [factor_of(member, datasets) for member in coupling.members]
    if not coupling.selects:
        yield from list(_equation_faults(coupling.members, factors, matrices.read)) or _shared_faults(
            coupling.members, factors, matrices.read
        )
        return
    yield from (
        _column_faults(coupling, factors) if isinstance(coupling, PartialCoupling) else _rank_faults(factors)
    )
    faults = list(_row_faults(coupling, factors))
    yield from faults or (_slice_faults(coupling, factors) if factors[0].varies else [])


def _rank_faults(factors: list[Factor]) -> _Faults:
    first = factors[0]
    for index, factor in enumerate(factors):
        if factor.rank != first.rank:
            sides = " but ".join(f"'{side.described.name}' has rank {side.rank}" for side in (first, factor))
            yield ("members", index), f"{sides}; a 'partial' coupling shares only some components"


def _column_faults(coupling: PartialCoupling, factors: list[Factor]) -> _Faults:
    for index, (member, factor) in enumerate(zip(coupling.members, factors, strict=True)):
        path = ("members", index, "components")
        if len(member.components) != factor.rank:
            sides = (
                f"'components' names {len(member.components)} but '{member.dataset}' has rank {factor.rank}"
            )
            yield path, f"{sides}; give each component a column of Δ, the unshared ones too"
        elif (repeat := _first_repeat(member.components)) is not None:
            yield path, f"column {repeat} of Δ is given to two components of '{member.dataset}'"
    used = {column for member in coupling.members for column in member.components}
    if unused := set(range(len(used))) - used:
        yield (
            ("members",),
            f"no member has column {min(unused)} of Δ; number the columns from 0, without gaps",
        )


def _row_faults(coupling: Coupling, factors: list[Factor]) -> _Faults:
    if matches_by_label(coupling.matching, [factor.labels for factor in factors]):
        yield from _label_faults(
            factors, labels_to_match(coupling.matching, [factor.labels for factor in factors])
        )
        return
    unlabelled = next((factor for factor in factors if factor.labels is None), None)
    if coupling.matching in ("label", "verbatim"):
        yield ("match",), f"{unlabelled} has no labels to match by"
        return
    first, unit = factors[0], "slice" if factors[0].varies else "row"
    sizes = [len(factor.slice_lengths) if factor.varies else factor.size for factor in factors]
    partly_labelled = coupling.matching is None and any(factor.labels for factor in factors)
    hint = f"; rows could be matched by label if {unlabelled} had labels" if partly_labelled else ""
    for index, factor in enumerate(factors):
        if sizes[index] != sizes[0]:
            yield (
                ("members", index),
                f"{first} has {counted(sizes[0], unit)} but {factor} has {sizes[index]}{hint}",
            )


def _slice_faults(coupling: Coupling, factors: list[Factor]) -> _Faults:
    """Slices that pair up must have the same rows."""
    lengths = [factor.slice_lengths for factor in factors]
    match = match_rows(coupling.matching, [factor.labels for factor in factors], list(map(len, lengths)))
    known: dict[int, tuple[Factor, int, Any]] = {}
    for index, (factor, places) in enumerate(zip(factors, match.rows, strict=True)):
        labels: Any = factor.described.description.labels[factor.mode]
        for number, place in enumerate(places.tolist()):
            own = labels[number] if labels and isinstance(labels[0], list) else labels
            other, length, names = known.setdefault(place, (factor, lengths[index][number], own))
            subject = f"slice {named([number], factor.labels)}"
            if length != lengths[index][number]:
                yield (
                    ("members", index),
                    f"{subject} has {counted(length, 'row')} in {other} "
                    f"but {lengths[index][number]} in {factor}",
                )
                break
            if (
                names
                and own
                and coupling.matching != "position"
                and names != own
                and not eq(*spelled_alike([names, own]))
            ):
                yield (
                    ("members", index),
                    f"the rows of {subject} have other labels in {factor} than in {other}; {_BY_POSITION}",
                )
                break


def _label_faults(factors: list[Factor], labels: list[list[str]]) -> _Faults:
    holders = Counter(name for names in labels for name in set(names))
    alone = [index for index, names in enumerate(labels) if all(holders[name] == 1 for name in names)]
    for index, (factor, names) in enumerate(zip(factors, labels, strict=True)):
        if (repeat := _first_repeat(names)) is not None:
            why = f"the label '{repeat}' is repeated in {factor}, so rows cannot be matched by label"
            yield ("members", index), f"{why}; {_BY_POSITION}"
    for index in alone[1:] if len(alone) == len(factors) else alone:
        other = 0 if index else 1
        sides = " and ".join(f"{factors[i]} (such as '{labels[i][0]}')" for i in (other, index))
        yield ("members", index), f"{sides} have no label in common; {_BY_POSITION}"


def _first_repeat(items: Sequence[int] | Sequence[str]) -> object | None:
    return next((item for item, count in Counter(items).items() if count > 1), None)


def _links(member: Member, shape: tuple[int, int]) -> list[tuple[_Link, int]]:
    """Each axis of the member's equation, with the factor's size along it."""
    if isinstance(member, LinearMember):
        return [(_ROWS, shape[0]), (_COLUMNS, shape[1])]
    return [(_ENTRIES, shape[0] * shape[1])]


def _extent(member: Member, field: str, axis: int, default: int, matrix: MatrixReader) -> int:
    source = getattr(member, field)
    return default if source is None else matrix(source).shape[axis]


def _shared_size(member: Member, link: _Link, size: int, matrix: MatrixReader) -> int:
    equation = _extent(member, link.own, 1 - link.axis, size, matrix)
    return _extent(member, link.shared, link.axis, equation, matrix)


def _equation_faults(members: Sequence[Member], factors: list[Factor], matrix: MatrixReader) -> _Faults:
    for index, (member, factor) in enumerate(zip(members, factors, strict=True)):
        for link, size in _links(member, (factor.size, factor.rank)):
            inner, outer = ("column", "row") if link.axis else ("row", "column")
            own = f"the factor of {factor} ({factor.size} × {factor.rank}) has {counted(size, link.unit)}"
            if (meets := _extent(member, link.own, link.axis, size, matrix)) != size:
                yield ("members", index, link.own), f"'{link.own}' has {counted(meets, inner)} but {own}"
            equation = _extent(member, link.own, 1 - link.axis, size, matrix)
            if (gives := _extent(member, link.shared, 1 - link.axis, equation, matrix)) != equation:
                side = own if getattr(member, link.own) is None else f"'{link.own}' has {equation}"
                yield (
                    ("members", index, link.shared),
                    f"'{link.shared}' has {counted(gives, outer)} but {side}",
                )


def _shared_faults(members: Sequence[Member], factors: list[Factor], matrix: MatrixReader) -> _Faults:
    implied = [
        {
            link: _shared_size(member, link, size, matrix)
            for link, size in _links(member, (factor.size, factor.rank))
        }
        for member, factor in zip(members, factors, strict=True)
    ]
    for index, sizes in enumerate(implied):
        for link, size in sizes.items():
            if size != implied[0][link]:
                first = f"{factors[0]} implies that Δ has {counted(implied[0][link], link.unit)}"
                yield ("members", index), f"{first} but {factors[index]} implies {size}"
