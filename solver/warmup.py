"""Compiling the kernels ahead of the first fit. Numba keeps them on disk from then on."""

import sys
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher
from scipy import sparse

from solver import constraints
from solver.fitting import fit


def compile_kernels() -> None:
    """Compile or load every kernel, by fitting tiny problems that between them use all."""
    constraints.compile_kernels()
    rng = np.random.default_rng(0)
    slices = rng.uniform(size=(4, 5, 3))
    slices[:, :, 0] = 0.0
    data = {
        "slices": slices,
        "cube": sparse.coo_array(rng.uniform(size=(4, 3, 3))),
        "wide": rng.uniform(size=(3, 100)),
    }
    datasets = {
        "slices": {"model": "parafac2", "rank": 2, "constraints": [{"type": "nonnegative"}]},
        "cube": {"model": "cp", "rank": 2},
        "wide": {"model": "matrix", "rank": 2},
    }
    fit({"datasets": datasets, "options": {"starts": 2, "max_iterations": 8}}, data)


def kernels_are_cached() -> bool:
    """Whether `compile_kernels` will take a moment rather than a minute."""
    kernels = [
        value
        for name, module in list(sys.modules.items())
        if name.startswith("solver.")
        for value in vars(module).values()
        if isinstance(value, Dispatcher) and value.stats.cache_path
    ]
    return all(map(_is_cached, kernels))


def _is_cached(kernel: Dispatcher) -> bool:
    source = Path(kernel.py_func.__code__.co_filename)
    indexes = Path(str(kernel.stats.cache_path)).glob(f"{source.stem}.{kernel.py_func.__qualname__}-*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)
