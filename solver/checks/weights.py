"""Whether a dataset's entry weights and robust mode suit its data."""

from collections.abc import Iterator, Mapping

from solver.checks.described import DescribedDataset
from solver.checks.matrices import Matrices
from solver.common.errors import DataError, Fault
from solver.common.text import counted
from solver.data.description import Description, describe
from solver.data.matrices import read_tensor
from solver.data.weights import places_for
from solver.spec import FileSource

_LARGEST_WEIGHT = 1e30
_FEWEST_SAMPLES = 3


def weight_faults(
    described: DescribedDataset, descriptions: Mapping[str, Description], matrices: Matrices
) -> Iterator[Fault]:
    """`descriptions` has those of the tensors that the spec names."""
    if described.dataset.robust and (detail := _robust_defect(described, described.dataset.robust.mode)):
        yield described.fault("robust", "mode", detail=detail)
    if (source := described.dataset.weights) is None:
        return
    try:
        if isinstance(source, FileSource) or (isinstance(source, str) and source not in descriptions):
            raise DataError("'weights' names data that was not given")
        weights = (
            descriptions[source] if isinstance(source, str) else describe(read_tensor(matrices.load, source))
        )
        _require_usable(weights)
        places_for(weights, described.description)
    except DataError as error:
        yield described.fault("weights", detail=str(error))


def _require_usable(weights: Description) -> None:
    least, most = weights.minimum or 0.0, weights.maximum or 0.0
    if least < 0:
        raise DataError(f"weights cannot be negative, but 'weights' goes down to {least:g}")
    if not 1 / _LARGEST_WEIGHT <= most <= _LARGEST_WEIGHT:
        raise DataError(f"the largest of the 'weights' is {most:g}, but must lie between 1e-30 and 1e30")


def _robust_defect(described: DescribedDataset, mode: int) -> str | None:
    if mode >= described.order:
        return described.no_such_mode(mode)
    factor = described.factors[mode]
    if factor.varies:
        return f"{factor} varies between slices, so it holds no samples; name the slice mode"
    if factor.size < _FEWEST_SAMPLES:
        return f"{factor} has {counted(factor.size, 'sample')}, too few to tell which are faulty"
    return None
