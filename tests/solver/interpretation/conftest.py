import numpy as np
import pytest

from solver.results import DatasetFactors


@pytest.fixture
def scored():
    """Makes a matrix model with these scores, and these columns of metadata for them."""

    def build(scores, **columns):
        scores = np.array(scores, float).reshape(len(scores), -1)
        factors = [scores, np.eye(scores.shape[1])]
        return DatasetFactors("matrix", 1.0, factors, [None, None], metadata=[columns, None])

    return build
