"""The experiments of "PARAFAC2-based Coupled Matrix and Tensor Factorizations" (Schenker, Wang, Acar)."""

from typing import Literal

import numpy as np

from app.examples.generated import Generated, read_spec
from app.examples.planting import cp, networks, noisy, parafac2
from solver.common import unit_columns

CLUSTERS = np.repeat(np.arange(4), 10)
"""The cluster of each row of the second experiment's coupled mode."""

Variant = Literal["uncoupled", "coupled", "ridge"]


def exact_coupling(seed: int, noise: float = 0.2) -> Generated:
    rng = np.random.default_rng(seed)
    a, first, c, f = (rng.random((rows, 3)) for rows in (40, 120, 50, 60))
    b, c = [np.roll(first, k, axis=0) for k in range(len(c))], c + 0.1
    return Generated(
        read_spec("experiment-1"),
        {"tensor.npy": noisy(parafac2(a, b, c), noise, rng), "matrix.npy": noisy(a @ f.T, noise, rng)},
        {"tensor": [a, b, c], "matrix": [a, f]},
    )


def fusion(seed: int, noise: float = 1.0, variant: Variant = "ridge") -> Generated:
    """The data has no noise. Instead the tensor's A is a noisy copy of the matrix's E."""
    rng = np.random.default_rng(seed)
    e, f = rng.standard_normal((40, 3)), rng.random((60, 3))
    e[:, :2] = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])[CLUSTERS] + 0.15 * e[:, :2]
    times = np.linspace(0, 1, 50)
    b = [unit_columns(networks(time) + 0.1 * rng.standard_normal((120, 3))) for time in times]
    c = np.c_[np.exp(-1.5 * times), 0.2 + 0.8 / (1 + np.exp(-12 * (times - 0.5))), rng.random(50) + 0.1]
    a = noisy(e, noise, rng)
    spec = read_spec("experiment-2")
    if variant != "ridge":
        for dataset in spec["datasets"].values():
            dataset["constraints"] = [each for each in dataset["constraints"] if each["type"] != "ridge"]
    if variant == "uncoupled":
        del spec["couplings"]
    return Generated(
        spec,
        {"tensor.npy": parafac2(a, b, c), "matrix.npy": e @ f.T},
        {"tensor": [a, b, c], "matrix": [e, f]},
    )


def partial_coupling(seed: int, noise: float = 0.5) -> Generated:
    rng = np.random.default_rng(seed)
    shared, f, g = (rng.standard_normal(shape) for shape in ((30, 4), (20, 3), (50, 3)))
    a, e, c = shared[:, [0, 1, 2]], shared[:, [0, 1, 3]], rng.random((30, 3)) + 0.1
    cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, 200), 4, increasing=True)).Q
    mixing = unit_columns(rng.standard_normal((3, 3)))
    b = [cubics @ np.linalg.qr(rng.standard_normal((4, 3))).Q @ mixing for _ in c]
    return Generated(
        read_spec("experiment-3"),
        {"tensor.npy": noisy(parafac2(a, b, c), noise, rng), "cube.npy": noisy(cp(e, f, g), noise, rng)},
        {"tensor": [a, b, c], "cube": [e, f, g]},
    )
