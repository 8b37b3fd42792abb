from solver.data.matching import match_rows
from solver.spec.couplings import ExactCoupling

LABELS = [["ann", "bo", "cy"], ["dee", "cy", "ann"], ["cy", "dee"]]


def coupling(count, **fields):
    members = [{"dataset": str(index), "mode": 0} for index in range(count)]
    return ExactCoupling.parse({"type": "exact", "members": members, **fields})


def test_labelled_rows_are_matched_in_order_of_first_appearance():
    match = match_rows(coupling(3).matching, LABELS, [3, 3, 2])
    assert [rows.tolist() for rows in match.rows] == [[0, 1, 2], [3, 2, 0], [2, 3]]
    assert (match.size, match.labels, match.matched, match.by) == (4, ["ann", "bo", "cy", "dee"], 1, "label")


def test_rows_pair_by_position_when_asked_or_when_a_member_has_no_labels():
    for fields, labels in (({"match": "position"}, LABELS[:2]), ({}, [LABELS[0], None])):
        match = match_rows(coupling(2, **fields).matching, labels, [3, 3])
        assert [rows.tolist() for rows in match.rows] == [[0, 1, 2]] * 2
        assert (match.size, match.labels, match.matched, match.by) == (3, None, 3, "position")
