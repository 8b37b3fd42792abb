"""A whole fit in one call, in this process."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

from solver.aoadmm.kernels.threads import borrowing
from solver.common.cores import usable_cores
from solver.common.errors import Fault, SpecError
from solver.data.inputs import without_data
from solver.fitting.conclusion import conclude
from solver.fitting.problem import Problem
from solver.fitting.side_by_side import SideBySide
from solver.results.factorization import Factorization, Result
from solver.spec import EarlierJob, Spec

ProgressListener = Callable[[int, int], object]


def fit(
    spec: Spec | Mapping[str, Any],
    data: Mapping[str, Any] | None = None,
    earlier: Factorization | None = None,
    *,
    threads: int | None = None,
    on_progress: ProgressListener | None = None,
) -> Result:
    """Fit a `spec`.

    Data is an array, a DataFrame, a DataArray, a SciPy sparse array, a list or dictionary of slices, or a
    `Dense`, `Ragged` or `Sparse`. NaN marks a missing entry. It stands in the spec, or in `data` under the
    name of a dataset, or of an id or a file that the spec names. `earlier` is a result's factors to go
    on from. A large fit uses up to `threads`, by default one for each core; they do not change its result.
    `on_progress` is called after each start, with the numbers of those that are done and of all.
    """
    data = dict(data or {})
    spec = Spec.parse(without_data(spec, data))
    if isinstance(spec.options.init, EarlierJob) and earlier is None:
        raise SpecError(
            [Fault("/options/init", "the solver knows no jobs; pass that job's factors as `earlier`")]
        )
    threads = usable_cores() if threads is None else threads
    if threads < 1:
        raise ValueError(f"threads is {threads}, but a fit needs at least 1")
    with one_blas_thread():
        return solve(Problem(spec, data, earlier), threads, on_progress)


def solve(problem: Problem, threads: int = 1, on_progress: ProgressListener | None = None) -> Result:
    """Run the starts, as far as the time limit allows, and conclude."""
    results = {}
    with closing(SideBySide(problem, threads).results()) as starts:
        for start in starts:
            results[start.metrics.best_start] = start
            if on_progress:
                on_progress(len(results), problem.spec.options.starts)
    with borrowing(lambda: threads - 1):
        return conclude(
            problem, [own.metrics for own in results.values()], lambda index: results[index].factors
        )


class _BlasLimit:
    """BLAS's threads would change the last bits. The limit is the whole process's, so fits share it."""

    def __init__(self) -> None:
        self._lock, self._fits, self._limit = Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._fits:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._fits -= 1
                if not self._fits:
                    self._limit.close()


_libraries, one_blas_thread = cache(ThreadpoolController), _BlasLimit()
