"""The KL loss on large sparse counts: peak memory, and a race with pyttb's `cp_apr`, in processor time.

python -m benchmarks.counts [--nonzeros 1000000] [--starts 3] [--patience 600]
"""

import argparse
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import solver
from benchmarks.speed.scale import memory_now
from solver.fitting.conclusion import conclude
from solver.fitting.problem import Problem
from solver.fitting.run import Run
from solver.warmup import compile_kernels

RANK = 10
CLOSE = 1e-4


def counts(nonzeros: int, rng: np.random.Generator) -> solver.Sparse:
    """Events from ten overlapping sources. About one entry in a thousand is not zero."""
    shape = tuple(round(size * (nonzeros / 1e7) ** (1 / 3)) for size in (5000, 2000, 1000))
    places = []
    for events in rng.multinomial(round(1.2 * nonzeros), rng.dirichlet(np.full(RANK, 10))):
        indices = [rng.choice(size, events, p=rng.dirichlet(np.full(size, 0.15))) for size in shape]
        places.append(np.ravel_multi_index(indices, shape))
    distinct, values = np.unique(np.concatenate(places), return_counts=True)
    return solver.Sparse(np.array(np.unravel_index(distinct, shape), np.int32), 1.0 * values, shape)


def divergence(data: solver.Sparse, factors: list[np.ndarray]) -> float:
    """Computed alike for both sides."""
    model = np.zeros_like(data.values)
    for columns in zip(*(factor.T for factor in factors), strict=True):
        model += np.prod(
            [column[index] for column, index in zip(columns, data.coordinates, strict=True)], axis=0
        )
    total = np.prod([factor.sum(axis=0) for factor in factors], axis=0).sum()
    return float(data.values @ np.log(data.values / np.maximum(model, 1e-300)) - data.values.sum() + total)


def ours(data: solver.Sparse, starts: int) -> float:
    """The best divergence of so many starts, one after another. One alone may end in a local minimum."""
    Path("/proc/self/clear_refs").write_text("5")  # Linux then counts the peak afresh.
    dataset = {"model": "cp", "rank": RANK, "loss": {"type": "kl"}, "normalize": False}
    began, course, ended = time.process_time(), [], []
    spec = solver.Spec.parse({"datasets": {"x": dataset}, "options": {"starts": starts}})
    problem = Problem(spec, {"x": data})
    for index in range(starts):
        run = Run(problem, index)
        while run.stop_reason is None:
            run.step()
            course.append((time.process_time() - began, run.objective or np.inf))
        ended.append(run.finish())
        print(f"cmtf, start {index}: {ended[-1].metrics.objective:,.0f} in {run.seconds:.0f} s", flush=True)
    result = conclude(problem, [start.metrics for start in ended], lambda index: ended[index].factors)
    seconds, peak = time.process_time() - began, memory_now("VmHWM")
    best = divergence(data, result.factors.datasets["x"].factors)
    arrival = next(at for at, objective in course if objective <= (1 + CLOSE) * best)
    print(f"cmtf: {best:,.0f} within {arrival:.0f} s; all done in {seconds:.0f} s; peak {peak / 1e9:.2f} GB")
    return best


def theirs(data: solver.Sparse, algorithm: str, goal: float, patience: float) -> None:
    """An outer iteration at a time, each from the last one's model, until it is close or out of time."""
    import pyttb

    Path("/proc/self/clear_refs").write_text("5")
    np.random.seed(0)
    tensor = pyttb.sptensor(data.coordinates.T.astype(np.int64), data.values[:, None], data.shape)
    model, seconds, iterations, reached = "random", 0.0, 0, np.inf
    while seconds < patience and reached > (1 + CLOSE) * goal:
        began = time.process_time()
        model = pyttb.cp_apr(tensor, RANK, algorithm, maxiters=1, init=model, printitn=0)[0]
        seconds, iterations = seconds + time.process_time() - began, iterations + 1
        first, *others = model.factor_matrices
        reached = divergence(data, [first * model.weights, *others])
    print(
        f"cp_apr, {algorithm}: {reached:,.0f} ({reached / goal - 1:+.2%}) after {iterations} iterations and "
        f"{seconds:.0f} s; peak {memory_now('VmHWM') / 1e9:.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nonzeros", type=int, default=1_000_000, help="at least about this many")
    parser.add_argument("--starts", type=int, default=3, help="ours")
    parser.add_argument(
        "--patience", type=float, default=600, help="seconds for each of the peer's algorithms"
    )
    parser.add_argument("--algorithms", nargs="*", default=["mu", "pdnr"], help="the peer's")
    arguments = parser.parse_args()
    compile_kernels()
    data = counts(arguments.nonzeros, np.random.default_rng(0))
    print(f"{len(data.values):,} non-zeros in {data.shape}", flush=True)
    with threadpool_limits(1):
        goal = ours(data, arguments.starts)
        for algorithm in arguments.algorithms:
            theirs(data, algorithm, goal, arguments.patience)


if __name__ == "__main__":
    main()
