"""Every form of coupling against a generic optimiser over the null space of its equations."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

import solver
from app.examples.planting import noisy
from tests.support.fits import (
    NONNEGATIVE,
    exact,
    generic_minimum,
    model_of,
    scaled_residual,
    varying_factor,
)

RANK = 2
_rng = np.random.default_rng(0)
WIDE, TALL, SQUARE = _rng.random((3, 5)), _rng.random((5, 3)), _rng.random((5, 5)) + np.eye(5)
MIXING = np.array([[1.0, 0.3], [-0.4, 1.0]])
BLUR = np.exp(-(np.subtract.outer(np.arange(5), np.arange(5)) ** 2) / 8)

# The rows of the two coupled factors, the coupling's type, and each member's fields.
FORMS = {
    "exact": ((5, 5), "exact", {}, {}),
    "partial": ((5, 5), "partial", {"components": [0, 1]}, {"components": [2, 0]}),
    "HC=Δ": ((5, 3), "linear", {"left": WIDE}, {}),
    "HC=Δ tall": ((3, 5), "linear", {"left": TALL}, {}),
    "HC=Δ blur": ((5, 5), "linear", {"left": BLUR}, {}),
    "HC=Δ both": ((5, 5), "linear", {"left": WIDE}, {"left": TALL.T}),
    "CH=Δ": ((5, 5), "linear", {"right": MIXING}, {}),
    "CH=Δ narrow": ((5, 5), "linear", {"right": MIXING[:, :1]}, {"right": np.eye(2)[:, 1:]}),
    "C=HΔ": ((5, 3), "linear", {"shared_left": TALL}, {}),
    "C=HΔ both": ((5, 5), "linear", {"shared_left": TALL}, {"shared_left": WIDE.T}),
    "C=ΔH": ((5, 5), "linear", {"shared_right": MIXING}, {}),
    "C=ΔH picks": ((5, 5), "linear", {"shared_right": np.eye(3)[:, :2]}, {"shared_right": np.eye(3)[:, 1:]}),
    "H₁C=ΔH₂": ((5, 3), "linear", {"left": WIDE, "shared_right": MIXING}, {}),
    "general": ((5, 3), "general", {"transform": np.kron(MIXING, WIDE)}, {}),
    "general shared": ((5, 3), "general", {"shared_transform": _rng.random((10, 6))}, {}),
}


def equation(fields, rows):
    """A member's transforms of vec(factor) and of vec(Δ), straight from their definitions."""
    if "components" in fields:
        fields = {"shared_right": np.eye(3)[:, fields["components"]]}
    left, right = fields.get("left", np.eye(rows)), fields.get("right", np.eye(RANK))
    shared_left = fields.get("shared_left", np.eye(len(left)))
    shared_right = fields.get("shared_right", np.eye(right.shape[1]))
    own = fields.get("transform", np.kron(right.T, left))
    return own, fields.get(
        "shared_transform",
        np.kron(shared_right.T, shared_left) if "transform" not in fields else np.eye(len(own)),
    )


def fitted_factors(result, name):
    return result.factors.datasets[name].factors


@pytest.mark.parametrize("form", FORMS)
def test_a_generic_optimiser_does_no_better(form):
    (rows, other_rows), kind, *fields = FORMS[form]
    owns, shareds = zip(equation(fields[0], rows), equation(fields[1], other_rows), strict=True)
    basis = null_space(np.hstack([block_diag(*owns), -np.vstack(shareds)]))
    rng = np.random.default_rng(1)
    truth = [
        rng.standard_normal(basis.shape[1]),
        *(rng.standard_normal((size, RANK)) for size in (4, 3, 4, 3)),
    ]

    def models(coordinates, *others):
        first, second, _ = np.split(basis @ coordinates, [rows * RANK, (rows + other_rows) * RANK])
        first, second = first.reshape(RANK, -1).T, second.reshape(RANK, -1).T
        return model_of([first, *others[:2]]), model_of([second, *others[2:]])

    data = dict(zip("xy", (noisy(model, 0.1, rng) for model in models(*truth)), strict=True))
    members = [{"dataset": name, "mode": 0, **own} for name, own in zip("xy", fields, strict=True)]
    spec = {
        "datasets": {name: {"model": "cp", "rank": RANK} for name in data},
        "couplings": [{"type": kind, "members": members}],
        "options": {"starts": 3, "max_iterations": 500},
    }
    result = solver.fit(spec, data)

    shared = result.factors.couplings[0].shared.ravel(order="F")
    for name, own, of_shared in zip("xy", owns, shareds, strict=True):
        image = own @ fitted_factors(result, name)[0].ravel(order="F")
        assert np.linalg.norm(image - of_shared @ shared) <= 1e-5 * np.linalg.norm(image)
    generic = generic_minimum(
        lambda *parts: np.mean(list(map(scaled_residual, data.values(), models(*parts)))), truth
    )
    assert result.metrics.stop_reason == "converged"
    assert result.metrics.objective <= generic * (1 + 1e-4)


def parafac2_pair(rng):
    shared, weights = rng.standard_normal((8, RANK)), rng.uniform(0.2, 1.2, (10, RANK))
    return [[shared, varying_factor(rng, 10, length, RANK), weights] for length in (7, 9)]


def coupled_fit(truths, couplings, **fields):
    def model(truth):
        return "matrix" if len(truth) == 2 else "parafac2" if np.ndim(truth[1]) == 3 else "cp"

    datasets = {name: {"model": model(truth), "rank": RANK, **fields} for name, truth in truths.items()}
    data = {name: model_of(truth) for name, truth in truths.items()}
    result = solver.fit({"datasets": datasets, "couplings": couplings, "options": {"starts": 3}}, data)
    assert result.metrics.objective < 1e-9 and result.metrics.feasibility.largest <= 1e-5
    for coupling in couplings:
        first, *others = (fitted_factors(result, m["dataset"])[m["mode"]] for m in coupling["members"])
        for other in others:
            np.testing.assert_allclose(other, first, atol=1e-4 * np.abs(first).max())
    return result


def test_two_parafac2_models_couple_in_their_shared_and_slice_modes():
    x, y = parafac2_pair(np.random.default_rng(2))
    coupled_fit({"x": x, "y": y}, [exact(("x", 0), ("y", 0)), exact(("x", 2), ("y", 2))])


@pytest.mark.parametrize("chained", [False, True])
def test_three_datasets_couple_at_once_or_in_a_chain(chained):
    rng = np.random.default_rng(3)
    x = parafac2_pair(rng)[0]
    y, z = [rng.standard_normal((6, RANK)), x[2]], [x[2], *rng.standard_normal((2, 5, RANK))]
    members = ("x", 2), ("y", 1), ("z", 0)
    coupled_fit(
        {"x": x, "y": y, "z": z}, [exact(*members[:2]), exact(*members[1:])] if chained else [exact(*members)]
    )


def test_two_modes_of_one_dataset_couple():
    factor, weights = np.random.default_rng(4).random((2, 8, RANK))
    coupled_fit({"x": [factor, factor, weights]}, [exact(("x", 0), ("x", 1))], constraints=[NONNEGATIVE])


def labelled_pair(rng, first_rows, second_rows):
    shared = rng.standard_normal((10, RANK))
    clean = model_of([shared, *rng.standard_normal((2, 5, RANK))]), shared @ rng.standard_normal((RANK, 6))
    return {
        name: solver.Dense(values[rows], [[f"p{row}" for row in rows], *[None] * (values.ndim - 1)])
        for name, values, rows in zip("xy", clean, (first_rows, second_rows), strict=True)
    }


PAIR = {
    "datasets": {"x": {"model": "cp", "rank": RANK}, "y": {"model": "matrix", "rank": RANK}},
    "couplings": [exact(("x", 0), ("y", 0))],
}


def test_rows_match_by_label_and_keep_their_own_order():
    result = solver.fit(
        PAIR, labelled_pair(np.random.default_rng(5), [0, 1, 2, 3, 4, 5, 6], [9, 6, 2, 8, 4, 3])
    )
    x, y = fitted_factors(result, "x")[0], fitted_factors(result, "y")[0]
    np.testing.assert_array_equal(x[[6, 2, 4, 3]], y[[1, 2, 4, 5]])
    assert result.metrics.objective < 1e-11
    assert (result.metrics.couplings[0].rows, result.metrics.couplings[0].matched) == (9, 4)


@pytest.mark.parametrize("kind", ["exact", "linear"])
def test_a_missing_row_is_filled_from_its_partner_and_only_otherwise_named(kind):
    data = {
        name: tensor.values
        for name, tensor in labelled_pair(np.random.default_rng(6), *[range(10)] * 2).items()
    }
    clean = data["y"].copy()
    data["y"][[2, 7]] = data["x"][7] = np.nan
    members = [
        {"dataset": "x", "mode": 0, **({"left": 2 * np.eye(10)} if kind == "linear" else {})},
        {"dataset": "y", "mode": 0},
    ]
    result = solver.fit({**PAIR, "couplings": [{"type": kind, "members": members}]}, data)
    model = result.factors.datasets["y"].scale * model_of(fitted_factors(result, "y"))
    np.testing.assert_allclose(model[2], clean[2], atol=1e-3)
    named = [warning for warning in result.metrics.warnings if "No observed entry" in warning]
    assert len(named) == 2 and all("': 7." in warning for warning in named)
