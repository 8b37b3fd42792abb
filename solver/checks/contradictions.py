"""Constraints that cannot hold together, on one factor or on factors that a coupling makes equal.

The tests are necessary conditions, so nothing feasible is refused. What slips through shows as a
feasibility gap in the result.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from solver.checks.described import DescribedDatasets, Factor, Placed, factor_of
from solver.common.arrays import Floats
from solver.common.errors import Fault
from solver.data.matching import labels_to_match, matches_by_label
from solver.spec import Coupling, Spec
from solver.spec.constraints import Fixed, Penalty
from solver.spec.demands import ANY, Demands, Interval, MatrixReader

_SLACK = 1e-6


def contradictions(spec: Spec, datasets: DescribedDatasets, matrix: MatrixReader) -> Iterator[Fault]:
    """For each group of equal factors, the first constraint that cannot join the others."""
    groups = {factor: [factor] for described in datasets.values() for factor in described.factors}
    overlapping = []
    for coupling in spec.couplings:
        if coupling.selects and coupling.is_hard:
            factors = [factor_of(member, datasets) for member in coupling.members]
            overlapping += _overlapping_pairs(coupling, factors)
            if coupling.equates and _rows_align(coupling, factors):
                merged = list(dict.fromkeys(equal for factor in factors for equal in groups[factor]))
                groups |= dict.fromkeys(merged, merged)
    faults = [
        fault
        for factor, group in groups.items()
        if factor == group[0]
        for fault in _first_clash(group, [placed for equal in group for placed in equal.constraints], matrix)
    ]
    yield from faults or (
        fault for pair in overlapping for fault in _first_clash(pair, _bounds(pair), matrix)
    )


def _rows_align(coupling: Coupling, factors: list[Factor]) -> bool:
    labels = [factor.labels for factor in factors]
    return not matches_by_label(coupling.matching, labels) or all(names == labels[0] for names in labels)


def _overlapping_pairs(coupling: Coupling, factors: list[Factor]) -> list[list[Factor]]:
    """The members that have an entry in common."""
    labels, matching = [factor.labels for factor in factors], coupling.matching
    columns = [set(m.shared_columns(f.rank) or []) for m, f in zip(coupling.members, factors, strict=True)]
    names = labels_to_match(matching, labels) if matches_by_label(matching, labels) else [[""]] * len(labels)
    rows = list(map(set, names))
    return [
        [factors[first], factors[second]]
        for second in range(len(factors))
        for first in range(second)
        if columns[first] & columns[second] and rows[first] & rows[second]
    ]


def _bounds(factors: list[Factor]) -> list[Placed]:
    placed = (placed for factor in factors for placed in factor.constraints)
    return [(place, constraint) for place, constraint in placed if constraint.traits.acts_on == "entries"]


def _first_clash(factors: list[Factor], placed: list[Placed], matrix: MatrixReader) -> Iterator[Fault]:
    """Blames the first constraint that cannot join those before it."""
    demands = Demands()
    earlier: list[str] = []
    for place, constraint in placed:
        if isinstance(constraint, Penalty):
            continue
        reason = _refixed(demands, constraint, matrix) if isinstance(constraint, Fixed) else None
        constraint.add_to(demands, matrix)
        if reason := reason or next(_reasons(demands, factors[0]), None):
            others = f" together with {' and '.join(dict.fromkeys(earlier))}" if earlier else ""
            where = " coupled to ".join(map(str, factors))
            yield Fault(place, f"'{constraint.type}' cannot hold{others} on {where}: {reason}")
            return
        earlier.append("the loss's non-negativity" if place.endswith("/loss") else f"'{constraint.type}'")


def _refixed(demands: Demands, constraint: Fixed, matrix: MatrixReader) -> str | None:
    for component, column in constraint.columns(matrix).items():
        if not np.array_equal(demands.fixed.get(component, column), column):
            return f"component {component} is fixed to two different columns"
    return None


def _reasons(demands: Demands, factor: Factor) -> Iterator[str]:
    lower, upper = demands.bounds
    if lower > upper:
        yield f"entries would be at least {lower:g} and at most {upper:g}"
    if lower == upper == 0:
        yield "every entry would be zero"
    if "orthonormal" in demands.shapes and factor.rank > 1:
        directions = demands.shapes & {"increasing", "decreasing"}
        # Two columns that run the same way are orthogonal only if their means have opposite signs.
        too_alike = len(directions) == 2 or (directions and (factor.rank > 2 or 0 in (lower, upper)))
        if lower > 0 or upper < 0 or too_alike:
            yield "such columns cannot be orthogonal"
    for length in sorted({factor.size, max(factor.lengths)}):
        yield from _norm_reasons(demands, length, factor.rank)
    if demands.fixed:
        yield from _fixed_reasons(demands, factor.rank)
    is_ragged_but_equal = (
        factor.size < max(factor.lengths) and factor.described.dataset.cross_product_strength == inf
    )
    if is_ragged_but_equal and _grows_with_length(demands, factor.size, max(factor.lengths)):
        lengths = f"{factor.size} and {max(factor.lengths)} rows"
        yield f"slices of {lengths} could not have the same cross-product, as PARAFAC2 requires"


def _grows_with_length(demands: Demands, shortest: int, longest: int) -> bool:
    least, most = _magnitudes(demands)
    rows_are_full = any(_norm_limits(demands, "rows", order).lower > 0 for order in (1, 2))
    return rows_are_full or least * longest**0.5 > most * shortest**0.5


def _magnitudes(demands: Demands) -> Interval:
    lower, upper = demands.bounds
    return Interval(max(lower, -upper, 0.0), max(-lower, upper))


def _norm_limits(demands: Demands, along: str, order: int) -> Interval:
    limits = demands.norms.get((along, order), ANY)
    if "orthonormal" in demands.shapes and (along, order) == ("columns", 2):
        return limits & Interval(1.0, 1.0)
    return limits


def _norm_reasons(demands: Demands, length: int, rank: int) -> Iterator[str]:
    """Gather all that limits each kind of norm: the bounds, the other order, and the other direction."""
    entry = _magnitudes(demands)
    for along, across, count, others in (
        ("columns", "rows", length, rank),
        ("rows", "columns", rank, length),
    ):
        for order in (1, 2):
            limits = _norm_limits(demands, along, order) & _scaled(entry, count ** (1 / order))
            if order == 1:
                euclidean = _norm_limits(demands, along, 2)
                limits &= Interval(euclidean.lower, euclidean.upper * count**0.5)
            if limits.lower <= limits.upper:
                limits &= _scaled(_norm_limits(demands, across, order), (count / others) ** (1 / order))
            if limits.lower > limits.upper * (1 + _SLACK):
                sizes = f"at least {limits.lower:.6g} and at most {limits.upper:.6g}"
                yield f"{along} of {count} entries would have an l{order} norm of {sizes}"


def _scaled(interval: Interval, ratio: float) -> Interval:
    return Interval(interval.lower * ratio, interval.upper * ratio)


def _fixed_reasons(demands: Demands, rank: int) -> Iterator[str]:
    for component, column in demands.fixed.items():
        for defect in _column_defects(demands, column):
            yield f"fixed component {component} {defect}; correct 'values', or drop the other constraint"
    known = np.array(list(demands.fixed.values()))
    if "orthonormal" in demands.shapes and np.abs(known @ known.T - np.eye(len(known))).max() > _SLACK:
        yield "the fixed components are not orthonormal"
    for order in (1, 2):
        least, most = _norm_limits(demands, "rows", order)
        limits = Interval(least if len(known) == rank else -inf, most)
        for row, norm in enumerate(np.linalg.norm(known, order, axis=0).tolist()):
            if _misses(norm, limits):
                yield f"the fixed entries of row {row} have an l{order} norm of {norm:.6g}, against {most:g}"


def _column_defects(demands: Demands, column: Floats) -> Iterator[str]:
    outside = np.flatnonzero(column != np.clip(column, *demands.bounds))
    if outside.size:
        yield f"has {column[outside[0]]:g} in row {outside[0]}, outside the bounds"
    for order in (1, 2):
        limits, norm = _norm_limits(demands, "columns", order), float(np.linalg.norm(column, order))
        if _misses(norm, limits):
            yield f"has an l{order} norm of {norm:.6g}, against {limits.upper:g}"
    rises, falls = np.flatnonzero(np.diff(column) > 0), np.flatnonzero(np.diff(column) < 0)
    broken = {
        "increasing": falls.size,
        "decreasing": rises.size,
        "unimodal": rises.size and falls.size and falls[0] < rises[-1],
    }
    yield from (f"is not {shape}" for shape in broken if broken[shape] and shape in demands.shapes)


def _misses(norm: float, limits: Interval) -> bool:
    return not limits.lower * (1 - _SLACK) <= norm <= limits.upper * (1 + _SLACK)
