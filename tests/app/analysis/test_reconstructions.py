import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tlviz.model_evaluation import core_consistency

from tests.support.planted import parafac2_slices
from tests.support.service import checked


def test_the_fitted_data_is_in_its_own_units_and_gives_the_reported_fit(api, arrays, model):
    response = api.get(f"/v1/jobs/{model}/reconstructions/y", params={"format": "npz"})
    data, fitted = arrays["y"][:24], np.load(io.BytesIO(response.content))["values"]
    spreads = np.sqrt((data**2).mean(axis=0))
    fit = 100 * (1 - (((data - fitted) / spreads) ** 2).mean())
    assert fit == pytest.approx(api.result(model)["datasets"]["y"]["fit"])


def test_ragged_slices_are_filled_in_for_as_long_as_their_data_is_kept(api):
    rng = np.random.default_rng(0)
    slices = parafac2_slices(1e6 * rng.normal(size=(9, 2)), rng.uniform(1, 2, (6, 2)), range(7, 13), rng)
    gappy = [np.where(rng.random(matrix.shape) < 0.1, np.nan, matrix) for matrix in slices]
    dataset = {"data": api.upload(gappy), "model": "parafac2", "rank": 2}
    job = api.fit({"datasets": {"a/b c": dataset}, "options": {"starts": 3}})
    path = f"/v1/jobs/{job}/reconstructions/a%2Fb%20c"
    for filled, given, truth in zip(
        checked(api.get(f"{path}?kind=filled"))["slices"], gappy, slices, strict=True
    ):
        assert_array_equal(np.array(filled)[~np.isnan(given)], given[~np.isnan(given)])
        assert_allclose(filled, truth, atol=1e4)
    checked(api.delete(f"/v1/tensors/{dataset['data']}"), 204)
    assert "has been deleted" in checked(api.get(f"{path}?kind=filled"), 409)["detail"]
    checked(api.get(path))


def test_an_unknown_dataset_or_mode_is_named(api, model):
    assert "did you mean 'x'" in checked(api.get(f"/v1/jobs/{model}/reconstructions/xx"), 404)["detail"]
    assert "mode 0, 1 only" in checked(api.get(f"/v1/jobs/{model}/influence/y?mode=2"), 422)["detail"]


def test_the_influence_table_holds_the_figures_of_the_result(api, model):
    table = checked(api.get(f"/v1/jobs/{model}/influence/x?mode=1"))
    mode = api.result(model)["diagnostics"]["datasets"]["x"]["modes"][1]
    assert table["labels"][1] == ["residual", "leverage"]
    assert_allclose(np.transpose(table["values"]), [mode["residuals"], mode["leverages"]])


@pytest.mark.parametrize("rank", [2, 3])
def test_core_consistency_agrees_with_tlviz(api, arrays, rank):
    dataset = {"data": api.upload(arrays["x"]), "model": "cp", "rank": rank}
    job = api.fit({"datasets": {"x": dataset}, "options": {"starts": 1, "max_iterations": 200}})
    fitted = api.factors(job)["datasets"]["x"]
    expected = core_consistency((None, list(map(np.array, fitted["factors"]))), arrays["x"] / fitted["scale"])
    assert api.result(job)["diagnostics"]["datasets"]["x"]["core_consistency"] == pytest.approx(expected)
