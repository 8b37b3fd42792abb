"""Driving a start, and comparing what it gives."""

import io

import numpy as np

from solver.results.archive import to_arrays


def finished(run):
    while run.stop_reason is None:
        run.step()
    return run.finish()


def stored(arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    file.seek(0)
    return dict(np.load(file, allow_pickle=False))


def are_identical(first, second):
    first, second = to_arrays(first), to_arrays(second)
    return first.keys() == second.keys() and all(np.array_equal(first[key], second[key]) for key in first)
