"""What a fit returns: records of factors and figures, their archive, and what follows from them alone."""

from solver.results.archive import from_arrays, to_arrays
from solver.results.diagnostics import Agreement, ModeInfluence
from solver.results.factorization import DatasetFactors, Factor, Factorization, Result
from solver.results.findings import Finding
from solver.results.metrics import Metrics, StartMetrics
from solver.results.projections import ProjectionMetrics, Scored
from solver.results.reconstruction import entries_of, fill_missing, matrix_of, reconstruct, shape_of
from solver.results.studies import Evidence, Recommendation
from solver.results.validations import (
    SampleInfluence,
    ValidatedComponent,
    ValidatedDataset,
    ValidationMetrics,
)

__all__ = [
    "Agreement",
    "DatasetFactors",
    "Evidence",
    "Factor",
    "Factorization",
    "Finding",
    "Metrics",
    "ModeInfluence",
    "ProjectionMetrics",
    "Recommendation",
    "Result",
    "SampleInfluence",
    "Scored",
    "StartMetrics",
    "ValidatedComponent",
    "ValidatedDataset",
    "ValidationMetrics",
    "entries_of",
    "fill_missing",
    "from_arrays",
    "matrix_of",
    "reconstruct",
    "shape_of",
    "to_arrays",
]
