"""Compiling the kernels ahead of the first fit. Numba keeps them on disk from then on."""

from collections.abc import Callable

import numpy as np
from numba.core.event import Event, Listener, install_listener
from scipy import sparse

from solver.aoadmm import prox
from solver.fitting.library import fit


class _FirstCompilation(Listener):
    def __init__(self, announce: Callable[[], object]) -> None:
        self._pending = [announce]

    def on_start(self, event: Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, event: Event) -> None:
        pass


def compile_kernels(announce: Callable[[], object] = lambda: None) -> None:
    """Load every kernel. If any has to be compiled first, `announce` is called once."""
    with install_listener("numba:compile", _FirstCompilation(announce)):
        _use_every_kernel()


def _use_every_kernel() -> None:
    prox.compile_kernels()
    rng = np.random.default_rng(0)
    slices = rng.uniform(size=(4, 5, 3))
    slices[:, :, 0], slices[0, 0, 1] = 0.0, np.nan
    data = {
        "slices": slices,
        "cube": sparse.coo_array(rng.uniform(size=(4, 9, 3))),
        "counts": sparse.coo_array(rng.uniform(size=(4, 3, 3))),
        "wide": rng.uniform(size=(3, 100)),
        "gaps": np.where(rng.random((130, 130)) < 0.1, np.nan, 1.0),
    }
    datasets = {
        "slices": {"model": "parafac2", "rank": 2, "constraints": [{"type": "nonnegative"}]},
        "cube": {"model": "cp", "rank": 2},
        "counts": {"model": "cp", "rank": 2, "loss": {"type": "kl"}},
    } | {name: {"model": "matrix", "rank": 2} for name in ("wide", "gaps")}
    fit({"datasets": datasets, "options": {"starts": 2, "max_iterations": 8}}, data)
