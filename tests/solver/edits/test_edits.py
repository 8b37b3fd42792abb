"""What the contract leaves out: the ways to select, to match and to reshape, and each refusal."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import solver
from app.api.plumbing.editing import ScratchWorkspace
from app.readers import Limits
from solver import Dense
from solver.data import as_tensor, from_slices, run_edits, tasks_for
from solver.data.tensors import densified
from solver.spec import EditRequest

RNG = np.random.default_rng(0)
SHEET = {"subject": list("AABBC"), "visit": ["day 14", "day 2"] * 2 + ["day 2"], "sex": list("ffmmf")}
TABLE = Dense(
    np.arange(15.0).reshape(5, 3),
    [["s1", "s2", "s3", "s4", "s5"], ["IL-6", "TNF", "EGF"]],
    metadata=[SHEET | {"dilution": [1, 2, 0, None, 1]}, None],
)
EM, EX = [str(nm) for nm in range(300, 500, 10)], [str(nm) for nm in range(250, 400, 10)]
EEMS = Dense(RNG.random((20, 15, 3)) + 1, [EM, EX, ["a", "b", "c"]])
RUNS = from_slices([np.ones((n, 2)) for n in (3, 1)], [[["0", "5", "10"], ["0"]], None, ["long", "short"]])


def labels_kept(labels, /, **selector):
    tensor = Dense(np.ones((len(labels), 2)), [labels, None])
    return solver.edit(tensor, [{"type": "keep", "mode": 0, **selector}]).labels[0]


@pytest.mark.parametrize(
    ("labels", "selector", "kept"),
    [
        (["9", "10", "250.5"], {"range": [9.5, None]}, [1, 2]),
        (["X250", "X255", "X260"], {"range": [None, 255]}, [0, 1]),
        (["250 nm", "255 nm"], {"range": [255, 300]}, [1]),
        (["2024-01-31 23:00", "2024-02-01 08:00"], {"range": [None, "2024-01-31"]}, [0]),
        (["1.3.24", "2.1.24", "5.2.24"], {"range": ["2024-02-01", None]}, [0, 2]),
        (["01/03/2024", "02/01/2024"], {"range": ["2024-02-01", None], "date_order": "month_first"}, [1]),
        (["250", "255", "007", "7"], {"labels": [255.0, "250.0", 7]}, [0, 1, 3]),
        (["P 01", "Cat", "CAT", "Cat"], {"labels": ["p01", "Cat"]}, [0, 1, 3]),
    ],
)
def test_labels_are_selected_as_people_write_them(labels, selector, kept):
    assert labels_kept(labels, **selector) == [labels[index] for index in kept]


def test_regrouping_orders_visits_by_time_and_hands_the_metadata_on():
    edited = solver.edit(TABLE, [{"type": "regroup", "mode": 0, "by": ["subject", "visit"]}])
    assert edited.labels == [["A", "B", "C"], ["day 2", "day 14"], TABLE.labels[1]]
    assert edited.mode_names == ["subject", "visit", None]
    assert edited.metadata == [{"sex": ["f", "m", "f"]}, None, None]
    assert_array_equal(edited.values[..., 0], [[3, 0], [9, 6], [12, np.nan]])


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_matrix_is_cut_into_slices_which_regroup_into_a_tensor(is_sparse):
    values = TABLE.values.T[:, ::-1]
    metadata = [None, {name: own[::-1] for name, own in SHEET.items()}]
    tensor = replace(as_tensor(sparse.coo_array(values) if is_sparse else values), metadata=metadata)
    slices = solver.edit(tensor, [{"type": "regroup", "mode": 1, "slice_by": "subject"}])
    assert (slices.shape, slices.labels[2]) == ((None, 3, 3), ["C", "B", "A"])
    assert slices.metadata[0] == {"visit": [["day 2"], ["day 2", "day 14"], ["day 2", "day 14"]]}
    assert_array_equal((densified(slices) if is_sparse else slices).values, TABLE.values[::-1])
    cube = solver.edit(slices, [{"type": "regroup", "mode": 0, "by": "visit", "absent": "zero"}])
    assert isinstance(cube, solver.Sparse) == is_sparse
    assert_array_equal((densified(cube) if is_sparse else cube).values[:, 1], [[13, 10, 4], [0, 7, 1]])


def test_slices_can_be_named_and_ordered_by_their_metadata():
    runs = replace(RUNS, metadata=[None, None, {"batch": [20, 3]}])
    edited = solver.edit(runs, [{"type": "regroup", "mode": 2, "by": "batch"}])
    assert (edited.labels[0], edited.labels[2]) == ([["0"], ["0", "5", "10"]], ["3", "20"])


def test_folding_finds_each_new_modes_labels_within_the_old_ones():
    labels = [f"{ex}_{em}" for ex in ("250", "260") for em in ("300.5", "310.5", "320.5")]
    tensor = Dense(values := RNG.random((4, 6)), [None, labels])
    edited = solver.edit(tensor, [{"type": "fold", "mode": 1, "shape": [3, None], "order": "first_fastest"}])
    assert edited.labels[1:] == [["300.5", "310.5", "320.5"], ["250", "260"]]
    assert_array_equal(edited.values, values.reshape(4, 3, 2, order="F"))


def test_a_table_may_lack_samples_and_have_others_and_its_labels_are_found():
    sheet = pd.DataFrame(
        {"age": [31, None, 47], "id": ["S2", "s9", "s1"], "on": pd.to_datetime(["2024-03-01"] * 3)}
    )
    edited = solver.edit(TABLE, [{"type": "annotate", "mode": 0, "file": sheet}])
    assert edited.metadata[0]["age"] == [47, 31, None, None, None]
    assert edited.metadata[0]["on"][0] == "2024-03-01"
    assert "'s3', 's4', 's5'" in edited.history[0].warnings[0]


@pytest.mark.parametrize(
    ("labels", "columns", "fields", "own"),
    [
        (["c_blank", "a_blank", "b_blank"], {}, {}, [1, 2, 0]),
        (["blank_may", "blank_june"], {"blank": ["june", "may", "june"]}, {}, [1, 0, 1]),
        (["1", "2"], {"run": [2, 2, 1], "group": [1, 2, 1]}, {"match": "run"}, [1, 1, 0]),
        (None, {}, {}, [0, 1, 2]),
    ],
)
def test_each_sample_gets_its_own_blank(labels, columns, fields, own):
    blanks = Dense(RNG.random((20, 15, max(own) + 1)), [EM, EX, labels])
    edited = solver.edit(
        replace(EEMS, metadata=[None, None, columns]), [{"type": "subtract", "by": blanks, **fields}]
    )
    assert_array_equal(edited.values, EEMS.values - blanks.values[..., own])


def test_ragged_slices_are_combined_with_their_own():
    other = from_slices(
        [[[7, 8]], [[5, 6], [1, 2], [3, 4]]], [[["0"], ["10", "0", "5"]], None, ["short", "long"]]
    )
    assert_array_equal(solver.edit(RUNS, [{"type": "multiply", "by": other}]).values.ravel(), np.arange(1, 9))


WIDE_CURVE = Dense(np.arange(200.0, 600, 10)[:, None], [[str(nm) for nm in range(200, 600, 10)], ["factor"]])


def test_a_curve_that_covers_both_modes_goes_to_the_one_that_is_given():
    edited = solver.edit(EEMS, [{"type": "multiply", "by": WIDE_CURVE, "modes": [1]}])
    assert_array_equal(edited.values, EEMS.values * np.array(EX, float)[:, None])


def test_fluorescence_is_corrected_alike_in_any_order_of_its_modes():
    wavelengths = np.arange(240.0, 520, 7)
    spectra = [np.c_[wavelengths, share * np.exp(-wavelengths / 150)] for share in (1, 2, 3)]
    absorbance = dict(zip("abc", [spectra[0], spectra[1][::-1], spectra[2][:-1]], strict=True))
    blank = Dense(EEMS.values[..., 0], [EM, EX])
    edits = [
        {"type": "inner_filter", "absorbance": "absorbance"},
        {"type": "raman_units", "blank": blank, "excitation": 345, "emission": [370, 420]},
        {"type": "scatter", "width": [10, 0, 5, 0]},
    ]
    em, ex = np.array(EM, float)[:, None], np.array(EX, float)
    factors = [10 ** ((np.interp(em, *own.T) + np.interp(ex, *own.T)) / 2) for own in spectra]
    expected = EEMS.values * np.dstack(factors) / np.trapezoid(blank.values[7:13, 9:11].mean(axis=1), dx=10)
    expected[(em <= ex + 10) | (abs(em - 2 * ex) <= 5)] = np.nan
    for order in ([0, 1, 2], [2, 1, 0], [2, 0, 1]):
        turned = Dense(EEMS.values.transpose(order), [EEMS.labels[mode] for mode in order])
        assert_allclose(
            solver.edit(turned, edits, {"absorbance": absorbance}).values, expected.transpose(order)
        )


def drop(mode=0, **selector):
    return {"type": "drop", "mode": mode, **selector}


def regroup(*by):
    return {"type": "regroup", "mode": 0, "by": list(by)}


DATES = Dense(np.ones((2, 2)), [["01/03/2024", "02/01/2024"], None])
NO_PEAK = Dense(np.full((20, 15), np.nan), [EM, EX])
REFUSED = [
    (TABLE, drop(1, labels=["TNF", "IL6"]), "/labels/1", "no label 'IL6'; did you mean 'IL-6'?"),
    (EEMS, drop(labels=[312]), "/labels/0", "did you mean '310'?"),
    (TABLE, drop(indices=[1, 5]), "/indices/1", "from 0 to 4"),
    (TABLE, drop(where={"subjects": "A"}), "/where/subjects", "did you mean 'subject'?"),
    (TABLE, drop(where={"visit": "day 15"}), "/where/visit", "did you mean 'day 14'?"),
    (TABLE, drop(where={"subject": "A", "sex": "m"}), "/where", "selects nothing"),
    (TABLE, drop(range=[1, 2]), "/range", "neither numbers nor dates"),
    (EEMS, drop(range=[600, None]), "/range", "runs from 300 to 490"),
    (EEMS, drop(range=[301, 304]), "/range", "the nearest is 300"),
    (DATES, drop(range=["2024-02-01", None]), "/range", "date_order"),
    (EEMS, drop(range=[None, None]), "", "leaves nothing"),
    (RUNS, drop(indices=[0]), "", "1 slice ('short')"),
    (TABLE, drop(2, indices=[0]), "/mode", "modes 0 to 1"),
    (TABLE, drop(), "", "give one of"),
    (RUNS, {"type": "drop_short", "rows": 4}, "/rows", "longest slice has 3 rows"),
    (TABLE, {"type": "mask", "at": [{"mode": 0, "indices": [n]} for n in (0, 1)]}, "/at", "no entry"),
    (TABLE, {"type": "annotate", "mode": 0, "labels": ["s11"], "columns": {"a": [1]}}, "/labels/0", "'s1'?"),
    (TABLE, {"type": "annotate", "mode": 0, "columns": {"a": [1]}}, "", "1 for 5 indices"),
    (
        TABLE,
        {"type": "annotate", "mode": 0, "labels": ["s1"] * 2, "columns": {"a": [1, 2]}},
        "/labels",
        "two rows",
    ),
    (TABLE, {"type": "annotate", "mode": 0, "file": "sheet.csv"}, "/file", "reads no files"),
    (TABLE, regroup("sex", "visit"), "/by", "'s2' and 's5' both have sex 'f' and visit 'day 2'"),
    (TABLE, regroup("subject", "dilution"), "/by/1", "no value for 's4'"),
    (TABLE, {"type": "fold", "mode": 0, "shape": [2, None]}, "/shape", "5 indices, which is not 2 × ?"),
    (RUNS, {"type": "bin", "mode": 2, "size": 2}, "/mode", "different lengths"),
    (TABLE, {"type": "divide", "by": {"mode": 0, "column": "dilution"}}, "/by/column", "no value for 's4'"),
    (TABLE, {"type": "divide", "by": [1, 0, 1]}, "/by", "is 0 at 'TNF'"),
    (sparse.eye_array(2), {"type": "divide", "by": [[1, 0], [1, 1]]}, "", "sparse"),
    (TABLE, {"type": "subtract", "by": [1, 2]}, "/by", "2 indices and no labels, but the data is 5 × 3"),
    (EEMS, {"type": "multiply", "by": WIDE_CURVE}, "/by", "say which with 'modes'"),
    (EEMS, {"type": "subtract", "by": Dense(EEMS.values[1:], [EM[1:], EX, None])}, "/by", "no '300'"),
    (EEMS, {"type": "subtract", "by": Dense(EEMS.values, [EM, EX, list("xyz")])}, "/by", "with 'annotate'"),
    (EEMS, {"type": "subtract", "by": EEMS, "match": "blank"}, "/match", "no metadata 'blank'"),
    (
        NO_PEAK,
        {"type": "raman_units", "blank": Dense(np.ones((20, 15)), [EM, EX]), "match": "a"},
        "/match",
        "'a'",
    ),
    (TABLE, drop(where={"sex": {}}), "/where/sex", "a value is text"),
    (TABLE, {"type": "scatter"}, "/emission", "needs wavelengths"),
    (
        EEMS,
        {"type": "inner_filter", "absorbance": np.array([[260, 0.1], [600, 0]])},
        "/absorbance",
        "at 250 nm",
    ),
    (EEMS, {"type": "raman_units", "blank": NO_PEAK}, "/blank", "missing values"),
    (EEMS, {"type": "raman_units", "blank": EEMS, "excitation": 400}, "/excitation", "leaves out 400"),
]


@pytest.mark.parametrize(("data", "edit", "place", "text"), REFUSED, ids=[text for *_, text in REFUSED])
def test_a_fault_is_named_at_its_place(data, edit, place, text):
    with pytest.raises(solver.SpecError) as error:
        solver.edit(data, [{"type": "multiply", "by": 1}, edit])
    ((pointer, detail),) = error.value.faults
    assert pointer == f"/edits/1{place}"
    assert text in detail


def test_a_fit_runs_its_edits_and_its_factors_remember_them():
    dataset = {"model": "cp", "rank": 1, "constraints": [{"type": "nonnegative", "modes": ["visit"]}]}
    edits = [{"type": "annotate", "mode": 0, "file": "sheet"}, regroup("subject", "visit")]
    sheet = pd.DataFrame(SHEET, index=TABLE.labels[0])
    frame = pd.DataFrame(TABLE.values, *TABLE.labels)
    edited = solver.fit({"datasets": {"x": dataset | {"edits": edits}}}, {"x": frame, "sheet": sheet})
    direct = solver.fit({"datasets": {"x": dataset}}, {"x": solver.edit(TABLE, edits[1:])})
    assert edited.metrics.objective == direct.metrics.objective
    assert [own.edit["type"] for own in edited.factors.datasets["x"].history] == ["annotate", "regroup"]


def test_a_large_tensor_is_edited_a_block_at_a_time(tmp_path):
    labels = [[str(nm) for nm in range(300, 700)], [str(nm) for nm in range(250, 350)], None]
    values = np.broadcast_to(np.arange(400.0)[:, None, None], (400, 100, 240))
    edits = [
        {"type": "scatter", "fill": "missing"},
        {"type": "drop", "mode": 2, "indices": [3, 4]},
        {"type": "multiply", "by": 2},
        {"type": "bin", "mode": 0, "size": 2},
        {"type": "fold", "mode": 2, "shape": [2, None]},
    ]
    tasks = tasks_for(EditRequest.parse({"edits": edits}).edits, "")
    tracemalloc.start()
    edited = run_edits(Dense(values, labels), tasks, {}, ScratchWorkspace(tmp_path, Limits()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 10
    assert (edited.shape, edited.values[-1, 0, 1, -1]) == ((200, 100, 2, 119), 398 + 399)
