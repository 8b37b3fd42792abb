"""MatCoupLy and TensorLy, timed iteration by iteration through the progress lines that they print."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from matcouply.decomposition import cmf_aoadmm
from tensorly.decomposition import non_negative_parafac_hals, parafac, parafac2

Fit = Callable[[Any, int, int], object]
"""Takes data, rank and seed."""
FEASIBLE = 1e-5
_FOR_EVER = 10**6
_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"


class Point(NamedTuple):
    """A feasible iterate."""

    seconds: float
    objective: float


class _Stopped(Exception):
    pass


class _Listener(io.TextIOBase):
    def __init__(self, error_line: str, patience: float, goal: float) -> None:
        self._error_line = error_line
        self.points: list[Point] = []
        self._patience, self._goal, self._began = patience, goal, perf_counter()
        self._objective, self._gap = np.inf, 0.0

    def write(self, line: str) -> int:
        seconds = perf_counter() - self._began
        if match := re.search(rf"regularized loss=({_NUMBER})", line):
            self._objective, self._gap = 2 * float(match[1]), 0.0
        elif line.startswith("Feasibility gaps"):
            gaps = re.findall(_NUMBER, line.replace("float64", ""))
            self._gap = max([self._gap, *map(float, gaps)])
            if "for C" in line and self._gap <= FEASIBLE:
                self.points.append(Point(seconds, self._objective))
        elif match := re.match(rf"{self._error_line}({_NUMBER})", line):
            self.points.append(Point(seconds, float(match[1]) ** 2))
        if seconds > self._patience or (self.points and self.points[-1].objective <= self._goal):
            raise _Stopped
        return len(line)


class Peer(NamedTuple):
    name: str
    settings: dict[str, Fit]
    error_line: str = "(?!)"
    """What precedes the norm of the residual in TensorLy's line for an outer iteration."""


def follow(
    peer: Peer, setting: str, problem: tuple[Any, int, int], patience: float, goal: float = 0.0
) -> list[Point]:
    """Run a peer until it stops by itself, reaches `goal`, or has used `patience` seconds."""
    listener = _Listener(peer.error_line, patience, goal)
    with redirect_stdout(listener), warnings.catch_warnings(action="ignore"), suppress(_Stopped):
        peer.settings[setting](*problem)
    return listener.points


def _matcouply(data: Any, rank: int, seed: int, **settings: Any) -> object:
    limits: dict[str, Any] = {"n_iter_max": _FOR_EVER, "tol": 1e-8, "feasibility_tol": FEASIBLE}
    return cmf_aoadmm(
        list(data),
        rank,
        parafac2=True,
        random_state=seed,
        verbose=True,
        return_errors=True,
        **limits,
        **settings,
    )


def matcouply(**constraints: Any) -> Peer:
    from_als = {"init": "parafac2_als", "init_params": {"nn_modes": [0, 2], "n_iter_max": 20}}
    settings: dict[str, dict[str, Any]] = {
        "2 inner iterations": {"inner_n_iter_max": 2},
        "defaults": {},
        "1 inner iteration": {"inner_n_iter_max": 1},
        "2 inner iterations, penalty × 0.5": {"inner_n_iter_max": 2, "feasibility_penalty_scale": 0.5},
        "2 inner iterations, penalty × 2": {"inner_n_iter_max": 2, "feasibility_penalty_scale": 2},
        "ALS start": from_als,
    }
    return Peer(
        "MatCoupLy", {name: partial(_matcouply, **constraints, **own) for name, own in settings.items()}
    )


def _tensorly(method: Callable[..., object], data: Any, rank: int, seed: int, **settings: Any) -> object:
    return method(data, rank, n_iter_max=_FOR_EVER, tol=1e-10, random_state=seed, verbose=True, **settings)


def _masked_cp(data: Any, rank: int, **settings: Any) -> object:
    return parafac(np.nan_to_num(data), rank, mask=1.0 * ~np.isnan(data), **settings)


_INITS = "svd", "random"
PARAFAC2 = Peer(
    "TensorLy",
    {
        f"{init} start, {inner} inner": partial(
            _tensorly, parafac2, nn_modes=[0], init=init, n_iter_parafac=inner
        )
        for init in _INITS
        for inner in (5, 1)
    },
    "PARAFAC2 reconstruction error=",
)
NONNEGATIVE_CP = Peer(
    "TensorLy",
    {f"HALS, {init} start": partial(_tensorly, non_negative_parafac_hals, init=init) for init in _INITS},
    "iteration .* reconstruction error: ",
)
MASKED_CP = Peer(
    "TensorLy",
    {
        f"{init} start{', line search' * search}": partial(
            _tensorly, _masked_cp, init=init, linesearch=search
        )
        for init in _INITS
        for search in (True, False)
    },
    "iteration .* unnormalized = ",
)
