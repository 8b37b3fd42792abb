"""Times the jobs that come on standard input. It uses only what every release of the solver has."""

import pickle
import sys
from inspect import signature
from time import perf_counter

from threadpoolctl import threadpool_limits

import solver
from solver.warmup import compile_kernels


def main() -> None:
    compile_kernels()
    one_thread = {"threads": 1} if "threads" in signature(solver.fit).parameters else {}
    while sys.stdin.buffer.peek(1):
        spec, data = pickle.load(sys.stdin.buffer)
        with threadpool_limits(1):
            began = perf_counter()
            metrics = solver.fit(spec, data, **one_thread).metrics
            seconds = perf_counter() - began
        starts = [start.model_dump() for start in metrics.starts]
        optima = [(own.get("sound_search") or {}).get("objective_before", own["objective"]) for own in starts]
        pickle.dump((seconds, min(optima)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
