"""A counting sort of a sparse tensor's entries by their rows, a run of entries at a time."""

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats, Indices, ShortIndices


@kernel(reorder_sums=False)
def count_entries(rows: Indices, before: int, counts: Indices) -> bool:
    """Add to each row's count. Says whether the `rows` are in order, after the one `before` them."""
    is_in_order = True
    for row in rows:
        counts[row] += 1
        is_in_order, before = is_in_order and row >= before, row
    return is_in_order


@kernel(reorder_sums=False)
def place_entries(
    rows: Indices, columns: ShortIndices, values: Floats, free: Indices, out: tuple[ShortIndices, Floats]
) -> None:
    """Write each entry to its row's next `free` place."""
    for entry, row in enumerate(rows):
        out[0][free[row]], out[1][free[row]] = columns[entry], values[entry]
        free[row] += 1
