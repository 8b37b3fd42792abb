"""When fluorescence is said to have scatter, and when not."""

import numpy as np
import pytest

import solver
from tests.support.edits import bell, eems


def findings(values, emission, excitation, order=(0, 1, 2), rank=2, edits=()):
    labels = [[f"{nm:g}" for nm in emission], [f"{nm:g}" for nm in excitation], None]
    data = solver.Dense(values.transpose(order), [labels[mode] for mode in order])
    dataset = {"model": "cp", "rank": rank, "edits": edits, "constraints": [{"type": "nonnegative"}]}
    result = solver.fit(
        {"datasets": {"x": dataset}, "options": {"starts": 1, "max_iterations": 50}}, {"x": data}
    )
    return [own for own in result.metrics.findings if own.code == "scatter"]


@pytest.mark.parametrize("step", [1, 4, 10])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_ridges_are_found_on_any_grid_and_their_remedy_ends_the_finding(step, order):
    emission, excitation = np.arange(280.0, 600, step), np.arange(240.0, 330, 5)
    values = eems(5, scatter=0.5, emission=emission, excitation=excitation)[0]
    values += 0.01 * np.random.default_rng(0).normal(size=values.shape)
    (found,) = findings(values, emission, excitation, order)
    edit = found.remedy[0]["value"]
    assert (edit["emission"], edit["excitation"]) == (order.index(0), order.index(1))
    for fill in ("missing", "interpolate"):
        assert not findings(values, emission, excitation, order, edits=[edit | {"fill": fill}])


@pytest.mark.parametrize("noise", [0, 0.02, 3])
@pytest.mark.parametrize("excitations", [(240, 330, 5), (265, 290, 5), (250, 320, 20)])
def test_a_fluorophore_on_the_raman_line_and_noise_are_no_scatter(noise, excitations):
    emission, excitation, rng = np.arange(280.0, 600, 2), np.arange(*excitations), np.random.default_rng(1)
    tyrosine = np.outer(bell(emission, 303, 13), bell(excitation, 275, 10))
    values = tyrosine[..., None] * rng.random(6) + eems(6, 0, 0, emission, excitation)[0]
    assert not findings(values + noise * rng.normal(size=values.shape), emission, excitation, rank=3)


def test_a_faint_ridge_on_the_slope_of_a_fluorophore_shows_in_the_residuals():
    emission, excitation = np.arange(250.0, 450), np.arange(260.0, 300, 2)
    broad = np.outer(bell(emission, 320, 40), bell(excitation, 280, 30))[..., None] * [1, 2, 3]
    values = broad + 0.1 * bell(emission[:, None], excitation, 3)[..., None]
    assert findings(values, emission, excitation, rank=1)
    assert not findings(broad, emission, excitation, rank=1)


def test_a_component_that_is_one_spot_on_a_line_is_scatter():
    emission, excitation = np.arange(300.0, 500, 5), np.arange(240.0, 301, 10)
    values = eems(5, 0, 0, emission, excitation)[0]
    values[0, -1] += [30, 10, 20, 5, 40]
    (found,) = findings(values, emission, excitation, rank=3)
    assert "these components are narrow peaks on such a line: 0" in found.message
