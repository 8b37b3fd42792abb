"""Findings name what is wrong and nothing else, and their remedies work when a program applies them."""

import jsonpatch
import numpy as np
import pytest
from scipy.sparse import coo_array

import solver
from app.examples.planting import noisy
from benchmarks import families
from solver.results import Metrics
from tests.support.fits import NONNEGATIVE, exact
from tests.support.planted import cp_tensor, without_best_fit

RNG = np.random.default_rng(0)
CUBE = noisy(cp_tensor([RNG.random((size, 2)) ** 2 for size in (12, 9, 8)]), 0.05, RNG)
TABLE = noisy(RNG.normal(size=(40, 2)) @ RNG.normal(size=(2, 10)), 0.3, RNG)
CLOSURE = families.closure(np.random.default_rng(3))


def alone(model="cp", rank=2, options=(), **fields):
    return {
        "datasets": {"x": {"model": model, "rank": rank, **fields}},
        "options": {"starts": 2, **dict(options)},
    }


def found(spec, data):
    result = solver.fit(spec, data if isinstance(data, dict) else {"x": data})
    assert result.metrics.warnings == [finding.message for finding in result.metrics.findings]
    return {finding.code: finding for finding in result.metrics.findings}, result


REMEDIED = {
    "max_iterations": (alone(options={"max_iterations": 12, "init": "random"}), CUBE),
    "components_cancel": (
        alone(options={"stabilize": False}),
        without_best_fit((12, 10, 8), np.random.default_rng(1)),
    ),
    "low_core_consistency": (
        alone(rank=3, constraints=[NONNEGATIVE]),
        noisy(cp_tensor([RNG.random((size, 2)) for size in (9, 8, 7, 6)]), 0.01, RNG),
    ),
    "unobserved_rows": (alone(), np.where(np.arange(8) == 5, np.nan, CUBE)),
    "collapsed": (alone(rank=3, constraints=[{"type": "l2", "strength": 0.003}]), CUBE),
    "penalty_escapes": (
        alone(
            constraints=[{"type": "smooth", "strength": 1e-3, "modes": [1]}], options={"max_iterations": 50}
        ),
        CUBE,
    ),
    "uneven_scales": (alone("matrix"), TABLE * np.geomspace(1, 1e4, 10)),
    **{
        code: (alone(**CLOSURE.spec["datasets"]["x"], normalize=True), CLOSURE.data["x"])
        for code in ("negative_fit", "normalized_though_pinned")
    },
}


@pytest.mark.parametrize("code", REMEDIED)
def test_a_remedy_mends_what_its_finding_names(code):
    spec, data = REMEDIED[code]
    findings, _ = found(spec, data)
    patched = jsonpatch.apply_patch(
        solver.Spec.parse(spec).model_dump(exclude_none=True), findings[code].remedy
    )
    assert code not in found(patched, data)[0]


def test_a_lower_rank_is_advised_for_all_that_a_coupling_holds_equal():
    datasets = {"x": {"model": "cp", "rank": 3}, "y": {"model": "matrix", "rank": 3}}
    spec = {"datasets": datasets, "couplings": [exact(("x", 0), ("y", 0))], "options": {"starts": 1}}
    findings, _ = found(spec, {"x": CUBE, "y": CUBE[:, 0]})
    patched = jsonpatch.apply_patch(spec, findings["low_core_consistency"].remedy)
    assert [dataset["rank"] for dataset in patched["datasets"].values()] == [2, 2]


def test_a_stored_result_without_findings_gets_one_for_each_warning():
    document = found(*REMEDIED["max_iterations"])[1].metrics.model_dump(exclude={"findings", "stabilized"})
    assert [own.message for own in Metrics.model_validate(document).findings] == document["warnings"] != []


@pytest.mark.parametrize(
    ("constraints", "is_pinned"),
    [
        ([{"type": "simplex", "along": "rows", "modes": [0]}, {"type": "l2_sphere", "modes": [1]}], True),
        ([{"type": "box", "lower": 0.1, "modes": [0]}, {"type": "orthonormal", "modes": [1]}], True),
        ([{"type": "simplex", "along": "rows", "modes": [0]}], False),
        ([{"type": "l2_ball"}], False),
        (
            [
                {"type": "fixed", "modes": [mode], "components": [mode], "values": np.ones((size, 1))}
                for mode, size in enumerate(TABLE.shape)
            ],
            False,
        ),
    ],
)
def test_data_is_left_unnormalized_only_where_no_mode_can_take_up_the_scale(constraints, is_pinned):
    findings, result = found(alone("matrix", constraints=constraints, options={"max_iterations": 3}), TABLE)
    assert ("not_normalized" in findings) == (result.factors.datasets["x"].scale == 1) == is_pinned


@pytest.mark.parametrize(("modes", "is_pinned"), [([0, 1], True), ([0], False)])
def test_couplings_in_every_mode_pin_the_scale_too(modes, is_pinned):
    datasets = {name: {"model": "matrix", "rank": 2} for name in "xy"}
    couplings = [exact(("x", mode), ("y", mode)) for mode in modes]
    gappy = np.where(np.arange(40)[:, None] < 30, np.nan, TABLE)
    findings, result = found(
        {"datasets": datasets, "couplings": couplings, "options": {"starts": 1}}, {"x": TABLE, "y": gappy}
    )
    assert ("not_normalized" in findings) == is_pinned
    assert min(result.metrics.fits.values()) > 88


def test_spectra_are_not_told_to_be_scaled():
    spectra = np.exp(-0.5 * ((np.arange(80)[:, None] - [20, 30]) / 3) ** 2)
    sticks = RNG.exponential(size=(80, 2)) * (RNG.random((80, 2)) < 0.3)
    for loadings in (spectra, sticks):
        assert (
            "uneven_scales"
            not in found(alone("matrix"), noisy(RNG.random((30, 2)) @ loadings.T, 0.002, RNG))[0]
        )


@pytest.mark.parametrize("seed", range(3))
def test_outliers_among_counts_are_judged_by_their_loss(seed):
    rng = np.random.default_rng(seed)
    rates = cp_tensor([rng.lognormal(0, 1, (size, 3)) for size in (40, 12, 10)])
    counts, faulty = rng.poisson(rates).astype(float), int(np.argsort(rates.sum(axis=(1, 2)))[8])
    counts[faulty] = rng.permutation(counts[faulty].ravel()).reshape(12, 10)
    _, result = found(alone(rank=3, loss={"type": "kl"}, options={"starts": 1}), counts)
    assert result.metrics.diagnostics.datasets["x"].modes[0].outliers == [faulty]


@pytest.mark.parametrize("form", [np.array, coo_array])
def test_empty_rows_do_not_make_outliers_of_the_others(form):
    data = np.zeros((200, 10))
    data[:40] = TABLE
    data[7] += 8 * np.random.default_rng(1).normal(size=10) * 0.3
    _, result = found(alone("matrix"), form(data))
    assert result.metrics.diagnostics.datasets["x"].modes[0].outliers == [7]


@pytest.mark.parametrize(("shape", "rank"), [((10, 9, 8, 7), 6), ((16, 16, 16), 13)])
def test_a_low_core_consistency_is_reported_for_a_component_too_many_but_not_for_noise(shape, rank):
    rng = np.random.default_rng(0)
    data = noisy(cp_tensor([rng.random((size, rank)) for size in shape]), 0.01 * (len(shape) - 2), rng)
    for extra in (0, 1):
        spec = alone(
            rank=rank + extra, constraints=[NONNEGATIVE], options={"starts": 1, "max_iterations": 500}
        )
        findings, result = found(spec, data)
        assert result.metrics.diagnostics.datasets["x"].core_consistency < 50
        assert ("low_core_consistency" in findings) == bool(extra)


def test_a_row_with_fewer_observations_than_the_rank_is_named_and_blamed_alone():
    rng = np.random.default_rng(3)
    data = noisy(cp_tensor([rng.normal(size=(size, 4)) for size in (30, 12, 10)]), 0.05, rng)
    data[3, 2:] = data[3, :, 1:] = np.nan
    findings, _ = found(alone(rank=4, options={"starts": 4}), data)
    assert list(findings) == ["underdetermined_rows"]
    assert "rows of mode 0 of 'x': 3." in findings["underdetermined_rows"].message
