"""Each kind of matrix against NumPy's own products, at sizes that leave lanes, tiles and blocks part full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import solver
from solver.aoadmm.kernels.slices import transform_slices
from solver.aoadmm.kernels.threads import borrowing, in_blocks
from solver.aoadmm.layout import masks
from solver.aoadmm.layout.masks import Mask
from solver.aoadmm.layout.matrices import DenseMatrix, LowRankMatrix
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.common import offsets_of
from solver.fitting import Problem


def sparse(values, order):
    rows, columns = np.argwhere(values)[order(np.count_nonzero(values))].T
    return SparseMatrix.of(rows.__getitem__, columns, values[rows, columns], values.shape)


def kinds(shape, rng):
    values = rng.normal(size=shape)
    thin, flags = values * (rng.random(shape) < 0.3), values > -1
    repeating = flags[rng.integers(3, size=shape[0])]
    scores, basis = (rng.normal(size=(9, size)) for size in shape)
    yield DenseMatrix(values, 0.5), 0.5 * values
    yield sparse(thin, np.arange), thin
    yield sparse(thin, rng.permutation), thin
    yield Mask(flags), flags
    yield Mask(repeating), repeating
    patchy = flags ^ (rng.random((shape[0], 1)) < 0.3)
    patchy[1], patchy[:, -1] = False, False
    yield Mask(patchy), patchy
    yield LowRankMatrix(scores, basis), scores.T @ basis


@pytest.mark.parametrize("shape", [(3, 1), (37, 5), (45, 67), (131, 13), (30_001, 21), (9001, 131)])
@pytest.mark.parametrize("rank", [1, 7, 8, 17, 25])
@pytest.mark.parametrize("most_as_numbers", [0, 10**9])
def test_both_products_on_any_number_of_threads(shape, rank, most_as_numbers, monkeypatch):
    monkeypatch.setattr(masks, "_MOST_AS_NUMBERS", most_as_numbers)
    rng = np.random.default_rng(0)
    rows, columns = (rng.normal(size=(rank, size)) for size in shape)
    for matrix, values in kinds(shape, rng):
        alone = matrix.contract_columns(columns), matrix.contract_rows(rows)
        assert_allclose(alone[0], columns @ values.T, atol=1e-9)
        assert_allclose(alone[1], rows @ values, atol=1e-9)
        with borrowing(lambda: 3):
            assert_array_equal(matrix.contract_columns(columns), alone[0])
            assert_array_equal(matrix.contract_rows(rows), alone[1])


@pytest.mark.parametrize("hidden_size", [0.0, 1.0, 1e9, 1e18])
def test_what_lies_under_missing_entries_costs_a_mask_no_digits(hidden_size):
    rng = np.random.default_rng(0)
    flags = rng.random((400, 90)) < 0.9
    flags[:50, :7] = flags[200] = flags[:, 80] = False
    rows, columns = (rng.random((3, size)) for size in flags.shape)
    rows[0, :50], columns[0, :7] = hidden_size, hidden_size
    rows[1, 50:], columns[1, 7:] = 0.0, 0.0
    mask = Mask(flags)
    assert_allclose(mask.contract_columns(columns), columns @ flags.T, rtol=1e-11)
    assert_allclose(mask.contract_rows(rows), rows @ flags, rtol=1e-11)


@pytest.mark.parametrize("order", [3, 4, 5])
def test_an_mttkrp_equals_its_sum(order):
    rng = np.random.default_rng(order)
    values = rng.normal(size=(3, 4, 2, 5, 3)[:order])
    factors, letters = [rng.normal(size=(2, size)) for size in values.shape], "abcde"[:order]
    spec = solver.Spec.parse({"datasets": {"x": {"model": "cp", "rank": 2, "normalize": False}}})
    data = Problem(spec, {"x": values}).packed["x"].data
    for mode, letter in enumerate(letters):
        others = [f"r{own}" for own in letters if own != letter]
        expected = np.einsum(
            f"{letters},{','.join(others)}->r{letter}", values, *factors[:mode], *factors[mode + 1 :]
        )
        assert_allclose(data.mttkrp(data.matrix, factors, mode), expected, atol=1e-12)


def test_slices_of_any_length_are_transformed_in_place():
    rng, offsets = np.random.default_rng(0), offsets_of([1, 8, 17, 128, 129, 300])
    maps, values = rng.normal(size=(3, 3, 6)), rng.normal(size=(3, offsets[-1]))
    expected = np.hstack(
        [maps[:, :, k] @ part for k, part in enumerate(np.split(values, offsets[1:-1], axis=1))]
    )
    transform_slices(maps, values, offsets, values)
    assert_allclose(values, expected, atol=1e-12)


def test_an_error_in_any_block_reaches_the_caller():
    def fail_last(first, stop):
        if stop == 100:
            raise ZeroDivisionError

    with borrowing(lambda: 3), pytest.raises(ZeroDivisionError):
        in_blocks(fail_last, 100, 1e9)


def test_sparse_slices_that_lie_in_order_are_not_copied():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4, 6, 9)) * (rng.random((4, 6, 9)) < 0.5)
    places = np.array(np.nonzero(values), np.int32)
    tensor = solver.Sparse(places, values[tuple(places)], values.shape)
    dataset = {"model": "parafac2", "rank": 2, "slice_mode": 0, "varying_mode": 1}
    matrix = Problem(solver.Spec.parse({"datasets": {"x": dataset}}), {"x": tensor}).packed["x"].data.matrix
    assert np.shares_memory(matrix.values, tensor.values)
    assert np.shares_memory(matrix.columns, places)
    assert_allclose(matrix.contract_columns(np.eye(9)).T, values.reshape(24, 9) / np.linalg.norm(values))


@pytest.mark.parametrize(
    ("places", "shape", "lengths", "text"),
    [
        ([[0, 1], [0, 3]], (2, 3), None, r"\[1, 3\] lies outside mode 1"),
        ([[0, -1], [0, 1]], (2, 3), None, r"\[-1, 1\] lies outside mode 0"),
        ([[2, 2], [0, 0], [0, 1]], (None, 3, 2), np.array([3, 2]), r"\[2, 0, 1\] lies outside mode 0"),
        ([[0.5, 1], [0, 1]], (2, 3), None, "whole numbers"),
    ],
)
def test_coordinates_outside_the_tensor_are_refused(places, shape, lengths, text):
    tensor = solver.Sparse(np.array(places), np.ones(2), shape, lengths)
    with pytest.raises(solver.DataError, match=text):
        solver.fit({"datasets": {"x": {"model": "matrix", "rank": 1}}}, {"x": tensor})
