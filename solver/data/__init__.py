"""Tensors as users give them: their forms, labels, descriptions and preprocessing."""

from solver.data.description import Description, describe
from solver.data.preprocessing import AppliedStep
from solver.data.tensors import Dense, ModeLabels, Ragged, Sparse, Tensor, from_slices, labels_of

__all__ = [
    "AppliedStep",
    "Dense",
    "Description",
    "ModeLabels",
    "Ragged",
    "Sparse",
    "Tensor",
    "describe",
    "from_slices",
    "labels_of",
]
