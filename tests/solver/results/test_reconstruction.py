from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver.common.arrays import Slices
from solver.data.preprocessing import AppliedStep
from solver.data.tensors import Dense
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import entries_of, fill_missing, reconstruct
from solver.spec import Roles


def parafac2(roles, lengths):
    rng = np.random.default_rng(0)
    parts = rng.random((4, 2)), Slices.of(rng.random((n, 2)) for n in lengths), rng.random((len(lengths), 2))
    factors = [parts[roles.index(mode)] for mode in range(3)]
    return DatasetFactors("parafac2", 3.0, factors, [None] * 3, roles, len(set(lengths)) > 1), *parts


@pytest.mark.parametrize("roles", list(permutations(range(3))))
def test_parafac2_comes_back_in_the_axes_it_was_uploaded_in(roles):
    fitted, shared, varying, weights = parafac2(Roles(*roles), [5, 5, 5])
    axes = "".join("ijk"[roles.index(mode)] for mode in range(3))
    expected = 3 * np.einsum(f"ir,kjr,kr->{axes}", shared, np.stack(list(varying)), weights)
    assert_allclose(reconstruct(fitted).values, expected)
    assert entries_of(fitted) == expected.size


def test_ragged_slices_keep_their_lengths():
    fitted, shared, varying, weights = parafac2(Roles(0, 1, 2), [5, 2, 3])
    tensor = reconstruct(fitted)
    assert tensor.shape == (4, None, 3)
    for found, profiles, row in zip(tensor.slices, varying, weights, strict=True):
        assert_allclose(found.T, 3 * shared @ np.diag(row) @ profiles.T)


def test_filling_in_keeps_observed_entries_and_undoes_preprocessing():
    rng = np.random.default_rng(1)
    factors = [rng.random((size, 2)) for size in (3, 4, 2, 5)]
    offset, divisor = rng.random((2, 1, 4, 1, 1))
    steps = [AppliedStep("log1p"), AppliedStep("standardize", 1, offset, divisor)]
    model = np.expm1(2 * np.einsum("ir,jr,kr,lr->ijkl", *factors) * divisor + offset)
    missing = rng.random(model.shape) < 0.3
    data = np.where(missing, np.nan, rng.random(model.shape))
    filled = fill_missing(Dense(data), DatasetFactors("cp", 2.0, factors, [None] * 4, preprocessing=steps))
    assert_array_equal(filled.values[~missing], data[~missing])
    assert_allclose(filled.values[missing], model[missing])
