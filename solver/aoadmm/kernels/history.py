"""The long vector passes of the extrapolation."""

from numpy import uint64

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats

START, END, RESIDUAL = range(3)
"""The rows of `latest`: where an iteration set out, where it ended, and the difference."""


@kernel(reorder_sums=True)
def record_part(
    values: Floats, weight: float, offset: int, latest: Floats, end_change: Floats, residual_change: Floats
) -> None:
    """Take weighted `values` as the end of an iteration, and note how it differs from the one before."""
    for index in range(uint64(len(values))):
        place = uint64(offset) + index
        end = weight * values[index]
        residual = end - latest[START, place]
        end_change[place] = end - latest[END, place]
        residual_change[place] = residual - latest[RESIDUAL, place]
        latest[START, place] = latest[END, place] = end
        latest[RESIDUAL, place] = residual
