import jsonpatch
import numpy as np
import pytest

from solver.analysis.studies import rule
from solver.analysis.studies.candidates import Candidate
from solver.results.findings import finding, setting
from solver.results.studies import Evidence
from solver.spec import Spec

WOBBLE = np.array([0.3, -0.2, 0.0, 0.1, -0.4])
"""What the repeats have in common, since all points are scored on the same entries."""


def recommend(points):
    return rule.recommend(points)[0]


def candidates(errors, *, model="cp", key="rank", values=None, unexplained=None, **by_point):
    found = []
    for index, error in enumerate(errors):
        value = values[index] if values else index + 1
        ridge = {"type": "ridge", "strength": value if key == "strength" else 0}
        dataset = {"model": model, "rank": value if key == "rank" else 2, "constraints": [ridge]}
        figures = {
            "replicability": 0.99,
            "core_consistency": 60,
            "degeneracy": 0.1,
            "stop_reason": "converged",
            "datasets": {},
        }
        figures |= {name: listed[index] for name, listed in by_point.items()}
        repeats = error + WOBBLE
        evidence = Evidence(
            **figures,
            **{"objective": 0.1, "fit": 90, "starts": 8, "reached_best": 8, "warnings": []},
            heldout_error=np.median(repeats),
            heldout_errors=repeats.tolist(),
            unexplained=(unexplained[index] + WOBBLE if unexplained else repeats).tolist(),
        )
        found.append(Candidate(index, {key: value}, Spec.parse({"datasets": {"x": dataset}}), evidence))
    return found


def test_a_clear_minimum_is_strong_evidence():
    found = recommend(candidates([30, 15, 9, 9.3, 9.8]))
    assert (found.point, found.values, found.confidence, found.caveats) == (2, {"rank": 3}, "strong", [])
    assert "At rank 2: held-out error is 6 higher (lower in 0 of 5 repeats)." in found.evidence


def test_the_order_of_the_grid_does_not_matter():
    assert recommend(candidates([9, 9, 30, 9], values=[5, 2, 1, 3])).values == {"rank": 2}


@pytest.mark.parametrize(("consistency", "rank"), [(40, 2), (99, 3)])
def test_a_small_gain_counts_only_with_a_consistent_core(consistency, rank):
    points = candidates([20, 1.0, 0.95, 1.1], core_consistency=[100, 100, consistency, 0])
    assert recommend(points).values == {"rank": rank}


def test_a_gain_in_too_few_repeats_does_not_count():
    found = recommend(candidates([20, 9, 9 + np.array([-1, -1, -1, 1, 1]), 12]))
    assert (found.values, found.confidence) == ({"rank": 2}, "weak")


@pytest.mark.parametrize(
    ("flaw", "words"),
    [({"replicability": [1, 0.97, 0.7]}, "do not replicate"), ({"degeneracy": [None, 0, -0.97]}, "cancel")],
)
def test_an_unsound_point_is_passed_over_but_named(flaw, words):
    found = recommend(candidates([30, 15, 9], **flaw))
    assert (found.values, found.confidence) == ({"rank": 2}, "weak")
    assert words in found.caveats[0]


@pytest.mark.parametrize(("model", "last", "rank"), [("cp", 8.5, 3), ("cp", 8.9, 2), ("matrix", 8.5, 2)])
def test_a_tensor_component_that_explains_more_than_noise_counts_although_it_predicts_no_better(
    model, last, rank
):
    found = recommend(candidates([20, 10, 10.1, 11], model=model, unexplained=[19, 9, last, last]))
    assert found.values == {"rank": rank}
    assert ("are faint" in " ".join(found.caveats)) == (rank == 3)


def test_a_matrix_need_not_replicate():
    found = recommend(candidates([30, 15, 9, 10], model="matrix", replicability=[1, 0.7, 0.6, 0.5]))
    assert (found.values, found.confidence) == ({"rank": 3}, "strong")


def test_the_strongest_penalty_that_costs_nothing_is_chosen():
    points = candidates(
        [9.5, 9, 9 + np.array([1, -1, 1, -1, 1]) / 10, 14], key="strength", values=[0, 0.01, 0.1, 1]
    )
    assert recommend(points).values == {"strength": 0.1}


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (candidates([30, 20, 10]), "extend the grid upwards"),
        (candidates([10, 11], values=[4, 5]), "extend the grid downwards"),
        (candidates([101, 103]), "no better than zeros"),
        (candidates([10, 11], replicability=[0.85, 0.5]), "only roughly"),
        (candidates([10]), "no other point"),
        (candidates([10, 11], hidden_as_zeros=[True] * 2), "zeros stood in"),
        (candidates([10, 11], replicability=[0.5, 0.5]), "No point is sound"),
        (candidates([10, 11], stop_reason=["max_iterations"] * 2), "before it converged"),
    ],
)
def test_weak_evidence_says_why(points, words):
    found = recommend(points)
    assert found.confidence == "weak"
    assert words in " ".join(found.caveats)


@pytest.mark.parametrize(("is_noise_limited", "rank"), [(False, 2), (True, 3)])
def test_a_core_that_only_noise_lowers_does_not_veto_a_small_gain(is_noise_limited, rank):
    figures = {"fit": 90, "heldout_error": 1, "replicability": 1, "degeneracy": 0, "shares": []}
    own = {"x": figures | {"core_consistency": -200, "core_is_noise_limited": is_noise_limited}}
    points = candidates(
        [20, 1.0, 0.95, 1.1], core_consistency=[100, 100, -200, 0], datasets=[{}, {}, own, {}]
    )
    assert recommend(points).values == {"rank": rank}


def test_a_fit_that_advises_fewer_components_is_no_reason_to_extend_the_grid_upwards():
    remedy = setting("datasets", "x", "rank", to=2)
    doubt = finding("low_core_consistency", "warning", "x", "Try a lower rank.", remedy)
    found, findings = rule.recommend(candidates([30, 20, 10], findings=[[], [], [doubt]]))
    assert (found.values, found.confidence) == ({"rank": 3}, "weak")
    assert [own.code for own in findings] == ["rank_in_doubt", "low_core_consistency"]
    assert findings[1].remedy is None  # The grid would undo it.


def test_a_studys_remedies_patch_its_request():
    more = finding(
        "max_iterations", "warning", None, "Raise it.", setting("options", "max_iterations", to=40)
    )
    _, findings = rule.recommend(candidates([30, 20, 10], findings=[[], [], [more]]))
    request = {"spec": {"options": {"max_iterations": 10}}, "grid": {"rank": [1, 2, 3]}}
    patched = jsonpatch.apply_patch(request, [step for own in findings for step in own.remedy])
    assert patched == {"spec": {"options": {"max_iterations": 40}}, "grid": {"rank": [1, 2, 3, 4]}}


def test_on_very_clean_data_a_gain_counts_by_its_part_of_the_error():
    errors = [error - WOBBLE for error in (20, 0.05, 0.002, 0.0021)]
    assert recommend(candidates(errors, core_consistency=[100, 100, 40, 0])).values == {"rank": 3}
