"""Tensors as users give them: their forms, labels, descriptions, edits and preprocessing."""

from solver.data.chronology import AmbiguousDates, names_occasion, order_in_time, order_of_occasions
from solver.data.description import Description, describe
from solver.data.edits.annotating import Table, table_of
from solver.data.edits.context import Workspace
from solver.data.edits.repeating import tasks_for_new_samples
from solver.data.edits.running import Task, run_edits, tasks_for
from solver.data.history import AppliedEdit
from solver.data.inputs import as_tensor
from solver.data.preprocessing import AppliedStep
from solver.data.previews import Preview, PreviewRequest, preview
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
    "AmbiguousDates",
    "AppliedEdit",
    "AppliedStep",
    "Dense",
    "Description",
    "ModeLabels",
    "ModeMetadata",
    "Preview",
    "PreviewRequest",
    "Ragged",
    "Sparse",
    "Table",
    "Task",
    "Tensor",
    "Workspace",
    "annotations_of",
    "as_tensor",
    "describe",
    "from_slices",
    "labels_of",
    "likeness",
    "lookalikes",
    "names_occasion",
    "order_in_time",
    "order_of_occasions",
    "preview",
    "respellings",
    "run_edits",
    "spelled_alike",
    "spellings_text",
    "table_of",
    "tasks_for",
    "tasks_for_new_samples",
    "without_spacing",
]
