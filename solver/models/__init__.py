"""Models: each gives the normal equations of a mode, and its loss."""

from solver.arrays import Floats
from solver.formulation import Term
from solver.models.base import Model, Normals
from solver.models.divergence import Divergence
from solver.models.multilinear import Multilinear
from solver.models.parafac2 import Parafac2

__all__ = ["Divergence", "Model", "Multilinear", "Normals", "Parafac2", "model_for"]


def model_for(term: Term, factors: list[Floats]) -> Model:
    if term.data.roles:
        return Parafac2(term, factors)
    return Multilinear(term, factors) if term.beta is None else Divergence(term, factors)
