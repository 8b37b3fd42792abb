"""Tensors as users give them: their forms, labels, descriptions and preprocessing."""

from solver.data.description import Description, describe
from solver.data.inputs import as_tensor, index_labels, is_frame
from solver.data.preprocessing import AppliedStep
from solver.data.spelling import (
    likeness,
    lookalikes,
    respellings,
    spelled_alike,
    spellings_text,
    without_spacing,
)
from solver.data.tensors import (
    Dense,
    ModeLabels,
    ModeMetadata,
    Ragged,
    Sparse,
    Tensor,
    annotations_of,
    from_slices,
    labels_of,
)

__all__ = [
    "AppliedStep",
    "Dense",
    "Description",
    "ModeLabels",
    "ModeMetadata",
    "Ragged",
    "Sparse",
    "Tensor",
    "annotations_of",
    "as_tensor",
    "describe",
    "from_slices",
    "index_labels",
    "is_frame",
    "labels_of",
    "likeness",
    "lookalikes",
    "respellings",
    "spelled_alike",
    "spellings_text",
    "without_spacing",
]
