"""Raw new samples come out of a model's edits as its own samples did."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import solver
from solver import Dense
from solver.data import Workspace, describe, from_slices, run_edits, tasks_for_new_samples
from solver.spec import EditRequest

RNG = np.random.default_rng(0)
VALUES = RNG.random((6, 8))
NAMES = [list("abcdef"), [str(nm) for nm in range(400, 480, 10)]]


def prepared(training, edits, new, mode=0, given=()):
    history = solver.edit(training, edits).history
    given = EditRequest.parse({"edits": given}).edits if given else []
    return run_edits(new, tasks_for_new_samples(history, mode, describe(new), given, ""), {}, Workspace())


EDITS = [
    {"type": "drop", "mode": 0, "indices": [0]},
    {"type": "drop", "mode": 1, "range": [None, 410]},
    {"type": "multiply", "by": 3},
    {"type": "bin", "mode": 1, "size": 2},
]
EXPECTED = (3 * VALUES[:, 2:]).reshape(6, 3, 2).mean(axis=2)


@pytest.mark.parametrize("labels", [NAMES, None])
@pytest.mark.parametrize("before", range(5))
def test_data_that_has_come_part_of_the_way_goes_the_rest(labels, before):
    new = Dense(VALUES, labels)
    if before:
        new = prepared(Dense(VALUES, NAMES), EDITS[:before], new)
    assert_array_equal(prepared(Dense(VALUES, NAMES), EDITS, new).values, EXPECTED)


@pytest.mark.parametrize(
    ("new", "text"),
    [
        (Dense(VALUES[:, 1:]), "begin with data of any × 8"),
        (Dense(VALUES[:, :7], [None, NAMES[1][:7]]), r"edit 1 \('keep'\) cannot be repeated.*no label '470'"),
        (solver.edit(Dense(VALUES, NAMES), EDITS[3:]), "not through the model's 'multiply'"),
    ],
)
def test_data_that_cannot_go_that_way_is_refused(new, text):
    with pytest.raises(solver.SpecError, match=text):
        prepared(Dense(VALUES, NAMES), EDITS, new)


def test_a_given_edit_replaces_what_was_the_samples_and_leaves_what_is_the_instruments():
    curve, dilutions = RNG.random((1, 8)).tolist(), [[1], [2], [3], [4], [5], [6]]
    edits = [
        {"type": "multiply", "by": curve},
        {"type": "subtract", "by": 1},
        {"type": "multiply", "by": dilutions},
    ]
    own = {"type": "multiply", "by": [[7], [9]]}
    for given in ([own], [*edits[:2], own]):
        found = prepared(Dense(VALUES), edits, Dense(VALUES[:2]), given=given)
        assert_array_equal(found.values, (VALUES[:2] * curve - 1) * [[7], [9]])
    found = prepared(Dense(VALUES), edits, Dense(VALUES[:1]), given=[{"type": "multiply", "by": 7}])
    assert_array_equal(found.values, (VALUES[:1] * curve - 1) * 7)


def test_a_fold_takes_any_number_of_new_samples():
    found = prepared(
        Dense(VALUES), [{"type": "fold", "mode": 1, "shape": [None, 4]}], Dense(VALUES[:, :6]), mode=2
    )
    assert_array_equal(found.values, VALUES[:, :6].reshape(6, 2, 3, order="F"))


def test_new_slices_keep_the_same_times_however_short_they_are():
    def runs(*lengths):
        times = [[str(time) for time in range(length)] for length in lengths]
        return from_slices([VALUES[:length] for length in lengths], [times, None, None])

    edits = [
        {"type": "drop_short", "rows": 5},
        {"type": "drop", "mode": 0, "labels": ["0", "5"]},
        {"type": "keep", "mode": 0, "indices": [0, 1, 2, 3]},
        {"type": "mask", "at": [{"mode": 0, "range": [4, None]}, {"mode": 1, "indices": [0]}]},
    ]
    assert prepared(runs(6, 5, 2), edits, runs(3, 4), mode=2).labels[0] == [["1", "2"], ["1", "2", "3"]]
