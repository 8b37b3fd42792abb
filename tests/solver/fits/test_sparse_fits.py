"""Sparse data that is centred implicitly, or fitted under the KL loss, against its dense twin."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from solver.results.reconstruction import reconstruct
from tests.support.fits import NONNEGATIVE, fit_one, model_of


def counts(form, rng):
    """Dense and sparse."""
    if form == "ragged":
        shared = rng.random((7, 2)) ** 2
        slices = [1.0 * rng.poisson(3 * rng.random((rows, 2)) ** 2 @ shared.T) for rows in (5, 8, 4, 6)]
        return slices, list(map(sparse.csr_array, slices))
    shape = {"matrix": (9, 7), "cp": (6, 14, 5), "order 4": (4, 5, 3, 4), "parafac2": (7, 6, 5)}[form]
    dense = 1.0 * rng.poisson(2 ** len(shape) * model_of([rng.random((size, 2)) ** 2 for size in shape]))
    dense[:, 1] = 0
    return dense, sparse.coo_array(dense)


FORMS = {"matrix": "matrix", "cp": "cp", "order 4": "cp", "parafac2": "parafac2", "ragged": "parafac2"}
STEPS = [
    [("center", 0)],
    [("center", 1)],
    [("standardize", 1)],
    [("log1p", None), ("center", 0), ("scale", 1)],
    [("center", 0), ("center", 1), ("scale", -1)],
    [("standardize", -1), ("center", 0), ("standardize", 1)],
    [("clr", 1)],
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("steps", STEPS, ids=str)
def test_implicit_centring_gives_the_dense_result(form, steps):
    twins = counts(form, np.random.default_rng(0))
    order = 3 if form == "ragged" else twins[0].ndim
    preprocess = [{"type": kind} | ({} if mode is None else {"mode": mode % order}) for kind, mode in steps]
    options = {"init": "random", "max_iterations": 5}
    dense, kept = (
        fit_one(own, 1, model=FORMS[form], preprocess=preprocess, options=options) for own in twins
    )
    assert kept.metrics.objective == pytest.approx(dense.metrics.objective, rel=1e-7)
    fits = [result.factors.datasets["x"] for result in (dense, kept)]
    np.testing.assert_allclose(*(reconstruct(own).values for own in fits), atol=1e-6)
    for mode, residuals in fits[0].residuals.items():
        np.testing.assert_allclose(fits[1].residuals[mode], residuals, atol=1e-6)
    consistencies = [result.metrics.diagnostics.datasets["x"].core_consistency for result in (dense, kept)]
    assert (consistencies[1] or 0) == pytest.approx(consistencies[0] or 0, rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_sparse_counts_reach_the_dense_optimum(form):
    dense, kept = (
        fit_one(own, 4, model=FORMS[form], loss={"type": "kl"})
        for own in counts(form, np.random.default_rng(1))
    )
    assert kept.metrics.objective == pytest.approx(dense.metrics.objective, rel=1e-4)
    assert kept.metrics.fits["x"] == pytest.approx(dense.metrics.fits["x"], abs=0.1)
    assert kept.metrics.stop_reason == "converged"


@pytest.mark.parametrize(
    "fields",
    [
        {"loss": {"type": "kl"}},
        {"preprocess": [{"type": "standardize", "mode": 1}], "constraints": [NONNEGATIVE | {"modes": [0]}]},
    ],
    ids=["kl", "standardized"],
)
def test_the_zeros_are_never_written_out(fields):
    data = sparse.random_array((10_000, 10_000), density=2e-4, rng=np.random.default_rng(2))
    fit_one(data.tocsr()[:50, :50] + sparse.eye_array(50), 1, model="matrix", **fields)  # Loads the kernels.
    tracemalloc.start()
    fit_one(data, 1, model="matrix", options={"max_iterations": 3}, **fields)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10_000**2 / 20
