"""Hands the memory of finished work back to the system."""

import ctypes
import gc

import psutil

_WORTH_THE_TIME = 16 * 2**20


class Memory:
    """Of this process."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._base = self._resident()

    def give_back(self) -> None:
        """Python frees cycles by their number, not their size, and glibc keeps freed memory for later."""
        resident = self._resident()
        self._base = min(self._base, resident)
        if resident > self._base + _WORTH_THE_TIME:
            gc.collect()
            if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
                trim(0)
            self._base = self._resident()

    def _resident(self) -> int:
        return self._process.memory_info().rss
