"""Rows of a factor that have too few observed entries to determine them."""

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.couplings.selection import Selection
from solver.aoadmm.formulation import Formulation
from solver.common.arrays import Floats, Indices

_PROBE_ROUNDS = 200


def undetermined_rows(formulation: Formulation) -> dict[Key, Indices]:
    """Those with fewer observed entries than unknowns, in their own dataset and the coupled ones together."""
    found = {key: _undetermined(formulation, key) for key in formulation.factor_keys()}
    return {key: rows for key, rows in found.items() if len(rows)}


def _undetermined(formulation: Formulation, key: Key) -> Indices:
    term = formulation.terms[key.dataset]
    if term.data.observed is None or (key.mode in term.frozen and not term.data.is_varying(key.mode)):
        return np.empty(0, dtype=np.int64)
    rows = np.flatnonzero((_support(formulation, key) < 1).any(axis=0))
    for coupling in formulation.couplings:
        if key not in coupling.members or not len(rows):
            continue
        supports, member = (
            [_support(formulation, other) for other in coupling.members],
            coupling.members.index(key),
        )
        if isinstance(coupling, Selection):
            rows = rows[(coupling.parts(coupling.total(supports))[member][:, rows] < 1 - 1e-9).any(axis=0)]
        else:
            rows = rows[_free_entries(coupling, [own >= 1 for own in supports])[member][:, rows].any(axis=0)]
    return rows


def _support(formulation: Formulation, key: Key) -> Floats:
    """For each entry of a factor, its row's observed entries over those that the row needs."""
    term = formulation.terms[key.dataset]
    fixed = term.constraints[key.mode].demands.fixed
    # A row that would be short even without gaps is the rank's doing, not the gaps'.
    needed = np.minimum(max(term.rank - len(fixed), 1), term.data.counts(key.mode, complete=True))
    support = np.tile(term.data.counts(key.mode) / needed, (term.rank, 1))
    support[list(fixed)] = 1.0
    return support


def _free_entries(coupling: Coupling, seen: list[NDArray[np.bool_]]) -> list[NDArray[np.bool_]]:
    """The unseen entries that can change without breaking the coupling."""
    probe = [np.random.default_rng(0).uniform(1, 2, entries.shape) for entries in seen]
    for _ in range(_PROBE_ROUNDS):
        unseen = [values * ~entries for values, entries in zip(probe, seen, strict=True)]
        probe = coupling.prox(unseen, [min(1.0, 1e-9 * coupling.strength)] * len(seen))[0]
    return [np.abs(values) > 0.05 for values in probe]
