"""A malformed spec is explained in the terms of its JSON."""

import pytest

from solver.common.errors import SpecError
from solver.spec import Spec


@pytest.mark.parametrize(
    ("dataset", "place", "words"),
    [
        ("ten_1", "", "should be an object"),
        ({"model": "cp", "rank": 2, "loss": "kl"}, "/loss", "should be an object"),
        ({"model": "cp", "rank": 2, "weight": 0}, "/weight", "positive, and at least 1e-30"),
        ({"model": "cp", "rank": 2, "weight": 1e40}, "/weight", "at most 1e+30"),
    ],
)
def test_a_fault_is_put_in_plain_words(dataset, place, words):
    with pytest.raises(SpecError) as raised:
        Spec.parse({"datasets": {"x": dataset}})
    (fault,) = raised.value.faults
    assert fault.pointer == f"/datasets/x{place}" and words in fault.detail
