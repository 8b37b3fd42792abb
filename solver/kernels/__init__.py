"""Compiled loops. Each is a plain function with one signature, so that Numba's disk cache serves it.

Factors are rank × length. A stack of small matrices is rank × rank × count, so that the innermost loop runs
across the stack and vectorises. Loop bounds are unsigned, which spares the check for negative indices.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile a function. Sums may be reordered, but NaN and infinity keep their meaning."""
    fastmath = {"reassoc", "contract", "nsz"}
    return cast(
        _Function, numba.njit(function, cache=True, nogil=True, error_model="numpy", fastmath=fastmath)
    )
