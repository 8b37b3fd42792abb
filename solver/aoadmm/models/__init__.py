"""Models: each gives the normal equations of a mode, and its loss."""

from solver.aoadmm.formulation import Term
from solver.aoadmm.models.base import Model, Normals
from solver.aoadmm.models.divergence import Divergence
from solver.aoadmm.models.multilinear import Multilinear
from solver.aoadmm.models.parafac2 import Parafac2
from solver.common.arrays import Floats

__all__ = ["Divergence", "Model", "Multilinear", "Normals", "Parafac2", "model_for"]


def model_for(term: Term, factors: list[Floats]) -> Model:
    """The model of a term, which works on these `factors` in place."""
    if term.data.roles:
        return Parafac2(term, factors)
    return Multilinear(term, factors) if term.loss.traits.quadratic else Divergence(term, factors)
