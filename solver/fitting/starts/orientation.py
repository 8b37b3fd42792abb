"""The sign of each PARAFAC2 slice. Bₖ and cₖ may turn together, but constraints and couplings mind."""

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.couplings.selection import Selection
from solver.aoadmm.formulation import Factors, Formulation
from solver.common.arrays import Floats

_POWER_ITERATIONS = 100


def orient_slices(formulation: Formulation, name: str, factors: Factors) -> None:
    """Turn the slices of a dataset that was fitted alone, with weights of either sign, to suit the rest."""
    term = formulation.terms[name]
    assert term.data.roles is not None
    _, varying, slices = term.data.roles
    profiles, weights, offsets = factors[name][varying], factors[name][slices], term.data.offsets(varying)
    if sign := term.constraints[varying].demands.sign:
        leanings = sign * np.add.reduceat(profiles * np.abs(profiles), offsets[:-1], axis=1)
    else:
        leanings = _coupled_leanings(formulation, Key(name, slices), factors)
    signs = np.where(leanings < 0, -1.0, 1.0)
    weights *= signs
    profiles *= np.repeat(signs, np.diff(offsets), axis=-1)


def _coupled_leanings(formulation: Formulation, key: Key, factors: Factors) -> Floats:
    """Signs under which the weights span most of what a coupled factor spans, in whatever basis.

    With projectors P and Q on the two spans, they maximise sᵀ(P ∘ Q)s. Uncoupled slices go by the majority.
    """
    weights = factors[key.dataset][key.mode]
    leanings = np.linalg.svd(weights, full_matrices=False).Vh[0]
    for coupling in formulation.couplings:
        if isinstance(coupling, Selection) and key in coupling.members:
            own = coupling.members.index(key)
            other = 0 if own else 1
            name, mode = coupling.members[other]
            _, rows, theirs = np.intersect1d(coupling.rows[own], coupling.rows[other], return_indices=True)
            if len(rows):
                first, second = (
                    np.linalg.qr(weights[:, rows].T).Q,
                    np.linalg.qr(factors[name][mode][:, theirs].T).Q,
                )
                signs = np.ones(len(rows))
                for _ in range(_POWER_ITERATIONS):
                    signs = ((first @ (first.T @ (signs[:, None] * second))) * second).sum(axis=1)
                    signs /= np.linalg.norm(signs) or 1.0
                leanings[rows] = signs
    return leanings
