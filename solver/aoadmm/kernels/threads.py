"""Lets idle cores share a kernel's work.

The work is cut into blocks by its size alone, and their results are combined in order. So any number of
threads gives the same bits. OpenMP would not survive a worker's fork.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, reduce
from itertools import pairwise
from operator import iadd
from typing import TypeVar

_Result = TypeVar("_Result")

MEMORY_PASS = 10
"""The work of reading and writing one entry."""
_LEAST_WORK = 1 << 22
"""Of a block, in multiplications. With less, waking a thread would cost what it gains."""
_MOST_BLOCKS = 16

_helpers: ContextVar[Callable[[], int]] = ContextVar("helpers", default=lambda: 0)


@contextmanager
def borrowing(idle_cores: Callable[[], int]) -> Iterator[None]:
    """Within it, each large kernel of this thread asks how many more threads it may use."""
    token = _helpers.set(idle_cores)
    try:
        yield
    finally:
        _helpers.reset(token)


def in_blocks(function: Callable[..., _Result], count: int, work: float, *arguments: object) -> list[_Result]:
    """The results of `function(first, stop, *arguments)` for runs of `count` items, of `work` in all."""
    if work < 2 * _LEAST_WORK or count < 2:
        return [function(0, count, *arguments)]
    blocks = 1 << min(int(work // _LEAST_WORK), count, _MOST_BLOCKS).bit_length() - 1
    runs = list(pairwise(count * number // blocks for number in range(blocks + 1)))
    waiting, results = iter(runs), {}

    def take_blocks() -> None:
        for run in waiting:
            results[run] = function(*run, *arguments)

    wanted = min(_helpers.get()(), blocks - 1)
    helpers = [_pool().submit(copy_context().run, take_blocks) for _ in range(wanted)]
    take_blocks()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[run] for run in runs]


def sum_in_blocks(function: Callable[..., _Result], count: int, work: float, *arguments: object) -> _Result:
    """The sum of those results."""
    if work < 2 * _LEAST_WORK:
        return function(0, count, *arguments)
    return reduce(iadd, in_blocks(function, count, work, *arguments))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(_MOST_BLOCKS, os.cpu_count() or 1), "kernel")


os.register_at_fork(after_in_child=_pool.cache_clear)
