"""A job's starts in one process, side by side where that is faster."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from time import monotonic

import psutil

from solver.aoadmm.kernels.threads import borrowing
from solver.checks import estimate_memory
from solver.fitting.problem import Problem
from solver.fitting.run import Run
from solver.results.factorization import Result

_LEAST_WORK = 5e6
"""Of a product over the data. With less, threads mostly wait for each other at the interpreter's lock."""


class SideBySide:
    """Threads that have no start of their own help with the others' kernels."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads, self._options = problem, threads, problem.spec.options
        self._deadline = monotonic() + (self._options.time_limit or float("inf"))
        self._running: set[int] = set()
        self._abandoned = Event()

    def results(self) -> Generator[Result, None, None]:
        """In their order. Once the time is up, no further start begins."""
        indices, at_once = range(self._options.starts), self._at_once()
        if at_once == 1:
            yield from filter(None, map(self._run, indices))
            return
        with ThreadPoolExecutor(at_once, "start") as pool:
            try:
                yield from filter(None, pool.map(self._run, indices))
            finally:
                self._abandoned.set()

    def _at_once(self) -> int:
        problem = self._problem
        if (
            sum(term.data.matrix.work * term.rank for term in problem.formulation.terms.values())
            < _LEAST_WORK
        ):
            return 1
        room = psutil.virtual_memory().available // (2 * estimate_memory(problem.spec, problem.descriptions))
        return max(min(self._threads, self._options.starts, room), 1)

    @property
    def _goes_on(self) -> bool:
        return monotonic() < self._deadline and not self._abandoned.is_set()

    def _run(self, index: int) -> Result | None:
        if index and not self._goes_on:
            return None
        self._running.add(index)
        try:
            with borrowing(lambda: self._threads // len(self._running) - 1):
                run = Run(self._problem, index)
                while run.stop_reason is None and self._goes_on:
                    run.step()
                return run.finish()
        finally:
            self._running.discard(index)
