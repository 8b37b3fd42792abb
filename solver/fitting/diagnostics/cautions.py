"""Warnings about how a fit went, each with a remedy."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.couplings.selection import Selection
from solver.common.arrays import Floats, Indices
from solver.common.text import first_few
from solver.fitting.problem import Problem
from solver.results.factorization import Factorization
from solver.results.metrics import Metrics

_NAMED_ROWS = 10
_PROBE_ROUNDS = 200


def cautions(problem: Problem, metrics: Metrics, factors: Factorization) -> list[str]:
    """All that needs no diagnostics."""
    return [*_stopping(problem, metrics), *_collapsed(factors), *_undetermined(problem), *problem.advice]


def _stopping(problem: Problem, metrics: Metrics) -> Iterator[str]:
    options = problem.spec.options
    if metrics.stop_reason == "max_iterations":
        yield (
            f"The best start stopped at max_iterations ({options.max_iterations}) before it converged. "
            "Raise max_iterations, or go on from this result with init."
        )
    ran = sum(start.stop_reason != "time_limit" for start in metrics.starts)
    if ran < options.starts:
        yield (
            f"The time_limit was reached with {ran} of {options.starts} starts finished, so this is the best "
            "result so far. Raise time_limit, or go on from this result with init."
        )
    for kind, gap in metrics.feasibility:
        if gap > options.feasibility_tolerance:
            yield (
                f"The factors are not feasible: the '{kind}' gap is {gap:.1e}, above the "
                f"feasibility_tolerance of {options.feasibility_tolerance:g}. Allow more iterations, or "
                "check that the constraints and couplings can hold together."
            )


def _collapsed(factors: Factorization) -> Iterator[str]:
    for name, fitted in factors.datasets.items():
        for component in np.flatnonzero(fitted.collapsed):
            yield (
                f"Component {component} of '{name}' has collapsed to zero. Lower the rank, weaken the "
                "penalties, or check that the constraints suit the sign of the data."
            )


def _undetermined(problem: Problem) -> Iterator[str]:
    for key in problem.formulation.factor_keys():
        rows = _undetermined_rows(problem, key)
        if len(rows):
            named = first_few([_row_name(problem, key, row) for row in rows.tolist()], _NAMED_ROWS)
            yield (
                f"No observed entry determines these rows of mode {key.mode} of '{key.dataset}': "
                f"{named}. Their values follow from the constraints alone; ignore or remove them."
            )


def _undetermined_rows(problem: Problem, key: Key) -> Indices:
    """Rows without an observed entry, in their own dataset or in a coupled one."""
    terms = problem.formulation.terms
    rows = terms[key.dataset].data.unobserved(key.mode)
    if not len(rows) or key.mode in terms[key.dataset].frozen:
        return rows[:0]
    for coupling in problem.formulation.couplings:
        if key not in coupling.members:
            continue
        seen = [np.ones((terms[name].rank, terms[name].data.sizes[mode])) for name, mode in coupling.members]
        for entries, (name, mode) in zip(seen, coupling.members, strict=True):
            entries[:, terms[name].data.unobserved(mode)] = 0.0
        member = coupling.members.index(key)
        if isinstance(coupling, Selection):
            rows = rows[~coupling.parts(coupling.total(seen))[member][:, rows].all(axis=0)]
        else:
            rows = rows[_free_entries(coupling, seen)[member][:, rows].any(axis=0)]
    return rows


def _free_entries(coupling: Coupling, seen: list[Floats]) -> list[NDArray[np.bool_]]:
    """The unseen entries that can change without breaking the coupling."""
    probe = [np.random.default_rng(0).uniform(1, 2, entries.shape) for entries in seen]
    for _ in range(_PROBE_ROUNDS):
        unseen = [values * (1 - entries) for values, entries in zip(probe, seen, strict=True)]
        probe = coupling.prox(unseen, [1.0] * len(seen))
    return [np.abs(values) > 0.05 for values in probe]


def _row_name(problem: Problem, key: Key, row: int) -> str:
    data, labels = problem.formulation.terms[key.dataset].data, problem.labels[key.dataset][key.mode]
    if data.is_varying(key.mode):
        offsets = data.offsets(key.mode)
        number = int(np.searchsorted(offsets, row, side="right")) - 1
        return f"{row - offsets[number]} of slice {number}"
    return f"{row} ('{labels[row]}')" if labels else str(row)
