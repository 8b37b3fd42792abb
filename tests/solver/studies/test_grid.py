import pytest

from solver.analysis.studies.request import StudySpec
from solver.common.errors import SpecError

RIDGE = [{"type": "nonnegative"}, {"type": "ridge", "strength": 1}]
SPEC = {
    "datasets": {"a/b": {"model": "cp", "rank": 7, "constraints": RIDGE}, "c": {"model": "matrix", "rank": 7}}
}


def test_the_grid_is_a_product_and_rank_ties_all_datasets():
    grid = {"rank": [2, 3], "/datasets/a~1b/constraints/1/strength": [0, 0.5], "/datasets/c/weight": [4]}
    study = StudySpec.parse({"name": "trial", "spec": SPEC, "grid": grid})
    specs = [study.spec_at(values) for values in study.points()]
    first, second = zip(*(spec.datasets.values() for spec in specs), strict=True)
    assert [(one.rank, one.constraints[1].strength) for one in first] == [(2, 0), (2, 0.5), (3, 0), (3, 0.5)]
    assert [(other.rank, other.weight) for other in second] == [(2, 4), (2, 4), (3, 4), (3, 4)]
    assert specs[1].name.startswith("trial: rank 2, ")


def test_only_a_rank_that_the_grid_sets_may_be_left_out():
    spec = {"datasets": {"x": {"model": "cp"}, "y": {"model": "cp"}}}
    assert len(StudySpec.parse({"spec": spec, "grid": {"rank": [2, 3]}}).points()) == 2
    with pytest.raises(SpecError, match="/spec/datasets/y/rank"):
        StudySpec.parse({"spec": spec, "grid": {"/datasets/x/rank": [2, 3]}})


def test_only_a_strength_that_the_grid_sets_may_be_left_out():
    constraints = [{"type": "nonnegative"}, {"type": "smooth"}, {"type": "ridge"}]
    spec = {"datasets": {"x": {"model": "cp", "rank": 2, "constraints": constraints}}}
    study = StudySpec.parse({"spec": spec, "grid": {"strength": [0.5]}})
    assert study.spec_at(study.points()[0]).datasets["x"].constraints[1].strength == 0.5
    with pytest.raises(SpecError) as raised:
        StudySpec.parse({"spec": spec, "grid": {"/datasets/x/constraints/1/strength": [0.5]}})
    assert [fault.pointer for fault in raised.value.faults] == ["/spec/datasets/x/constraints/2/strength"]


@pytest.mark.parametrize(
    ("grid", "pointer", "words"),
    [
        ({"ranks": [1]}, "/grid/ranks", "did you mean 'rank'"),
        ({"rank": [1, 0]}, "/grid/rank/1", "greater than or equal to 1"),
        ({"rank": [2.5]}, "/grid/rank/0", "integer"),
        ({"rank": [2, 2]}, "/grid/rank", "twice"),
        ({"rank": [2], "/datasets/c/rank": [3]}, "/grid/~1datasets~1c~1rank", "another key"),
        ({"rank": list(range(1, 22)), "strength": list(range(10))}, "/grid", "210 points"),
    ],
)
def test_a_faulty_grid_is_pointed_at(grid, pointer, words):
    with pytest.raises(SpecError) as raised:
        StudySpec.parse({"spec": SPEC, "grid": grid}).points()
    assert raised.value.faults[0].pointer == pointer
    assert words in raised.value.faults[0].detail
