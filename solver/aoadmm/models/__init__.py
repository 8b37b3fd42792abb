"""Models: each gives the normal equations of a mode, and its loss."""

from math import inf

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.aoadmm.models.base import Model, Normals
from solver.aoadmm.models.generalized import Generalized, SparseCounts
from solver.aoadmm.models.multilinear import Multilinear
from solver.aoadmm.models.parafac2 import Parafac2, Slicewise
from solver.common.arrays import Floats

__all__ = ["Generalized", "Model", "Normals", "Parafac2", "SparseCounts", "generalized_model", "model_for"]


def model_for(term: Term, factors: list[Floats], shares_profiles: bool = False) -> Model:
    """The model of a term, which works on these `factors` in place.

    `shares_profiles` says that a PARAFAC2 model's varying mode is coupled.
    """
    if not term.loss.traits.quadratic:
        return generalized_model(term, factors)
    if term.data.roles is None:
        return Multilinear(term, factors)
    return (Slicewise if shares_profiles or term.cross_product < inf else Parafac2)(term, factors)


def generalized_model(term: Term, factors: list[Floats]) -> Generalized:
    """The model that visits each entry. It serves any loss on dense data, and `kl` on sparse data."""
    return (SparseCounts if isinstance(term.data.matrix, SparseMatrix) else Generalized)(term, factors)
