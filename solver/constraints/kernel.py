"""How the operators' kernels are compiled.

Numba reuses a cached kernel until its own file changes, so a kernel calls only kernels of the same file.
Kernels loop over views from index 0, which lets the compiler drop its handling of negative indices.
"""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(nogil=True, error_model="numpy", forceinline=True)
