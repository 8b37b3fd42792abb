"""How kernels are compiled.

Numba reuses a cached kernel until its own file changes, so a kernel calls only kernels of the same file.
Loops run over unsigned bounds or over views from index 0, which spares the check for negative indices.
"""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(*, reorder_sums: bool) -> Callable[[_Function], _Function]:
    """Compile a function, and keep it on disk.

    With `reorder_sums` its loops vectorise, and NaN and infinity keep their meaning. Proximal operators go
    without, because their exact orders and zeros rest on the arithmetic as written.
    """
    fastmath = {"reassoc", "contract", "nsz"} if reorder_sums else False
    return njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)  # type: ignore[return-value]


inlined = njit(nogil=True, error_model="numpy", forceinline=True)
"""For a small function that only kernels call."""
