from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from app.examples.planting import noisy
from benchmarks import families
from solver import Dense, Sparse, Spec, SpecError, fit
from solver.analysis.projection.planning import Plan
from solver.analysis.projection.request import Projection
from solver.analysis.projection.scoring import Scoring
from solver.data.description import describe
from solver.data.inputs import as_tensor
from solver.results.reconstruction import khatri_rao, reconstruct
from tests.support.planted import cp_tensor, exact_coupling, parafac2_slices, without_best_fit


class Model:
    def __init__(self, data, couplings=(), starts=2, **datasets):
        options = {"starts": starts, "tolerance": 1e-11, "max_iterations": 2000}
        self.spec = Spec.parse({"datasets": datasets, "couplings": list(couplings), "options": options})
        self.factors = fit(self.spec, data).factors

    def project(self, mode=None, **data):
        tensors = {name: as_tensor(values) for name, values in data.items()}
        request = Projection.parse({"datasets": {name: {"data": name, "mode": mode} for name in data}})
        plan = Plan(self.spec, self.factors, request, {name: describe(new) for name, new in tensors.items()})
        return Scoring(plan, tensors).run()


def scores(source, mode=0, name="x"):
    return source.factors.datasets[name].factors[mode]


def rebuilt(source, name="x"):
    return reconstruct(source.factors.datasets[name])


def assert_near(found, expected, part=1e-3):
    assert_allclose(found, expected, atol=part * np.abs(expected).max())


def uniform_cp(shape, noise, seed=0):
    rng = np.random.default_rng(seed)
    return noisy(cp_tensor([rng.random((size, 3)) ** 2 for size in shape]), noise, rng)


def batches(count, lengths, seed=0, signed=False):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.3, 1.5, (count, 3)) * (rng.choice([-1, 1], (count, 3)) if signed else 1)
    slices = parafac2_slices(rng.normal(size=(10, 3)), weights, rng.choice(lengths, count), rng)
    return noisy(slices, 0.1, rng)


def test_new_rows_solve_non_negative_least_squares_on_their_observed_entries():
    values = uniform_cp((30, 8, 6), 0.4)
    model = Model({"x": values[:20]}, x={"model": "cp", "rank": 3, "constraints": [{"type": "nonnegative"}]})
    new = values[20:] - 0.02
    new[np.random.default_rng(0).random(new.shape) < 0.3] = np.nan
    fitted = model.factors.datasets["x"]
    design = fitted.scale * khatri_rao(fitted.factors[1:])
    solved = [nnls(design[~np.isnan(row)], row[~np.isnan(row)]) for row in new.reshape(10, -1)]
    found = model.project(x=new)
    assert_near(scores(found), [row for row, _ in solved], 1e-4)
    assert scores(found).min() == 0
    expected = [norm for _, norm in solved] / np.sqrt((~np.isnan(new)).sum(axis=(1, 2)))
    assert_allclose(found.metrics.projection.datasets["x"].residuals, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"preprocess": [{"type": "log1p"}, {"type": "center", "mode": 0}, {"type": "scale", "mode": 1}]},
        {"preprocess": [{"type": "standardize", "mode": 0}], "normalize": False},
        {
            "constraints": [
                {"type": "ridge", "strength": 0.01},
                {"type": "l1", "strength": 0.002, "modes": [0]},
            ]
        },
        {"constraints": [{"type": "simplex", "along": "rows", "modes": [0]}]},
        {"loss": {"type": "kl"}},
    ],
)
def test_training_samples_get_their_scores_back_even_one_alone(fields):
    values = np.abs(uniform_cp((20, 8, 6), 0.1))
    model = Model({"x": values}, starts=1, x={"model": "cp", "rank": 2, **fields})
    assert_near(scores(model.project(x=values[5:12])), scores(model)[5:12])
    alone = model.project(x=values[3])
    assert_near(scores(alone), scores(model)[3:4])
    assert_near(rebuilt(alone).values[0], rebuilt(model).values[3])


@pytest.mark.parametrize("signed", [False, True])
def test_training_slices_get_their_weights_and_profiles_back(signed):
    slices = batches(20, [8, 11, 15], signed=signed)
    constraints = [] if signed else [{"type": "nonnegative", "modes": [2]}]
    steps = [{"type": "scale", "mode": 0}]
    model = Model(
        {"x": slices}, x={"model": "parafac2", "rank": 3, "constraints": constraints, "preprocess": steps}
    )
    found, training = model.project(x=slices), model.factors.datasets["x"]
    residuals = np.array(found.metrics.projection.datasets["x"].residuals)
    # With free signs, the training fit may itself have left a slice in a local minimum.
    same = residuals > training.residuals[2] * (1 - 1e-5)
    assert (residuals < training.residuals[2] * (1 + 1e-5)).all()
    assert same.all() or signed
    assert_near(scores(found, 2)[same], scores(model, 2)[same])
    assert_near(scores(found, 1)[int(same.argmax())], scores(model, 1)[int(same.argmax())])


def test_slices_of_any_length_suit_a_model_of_regular_data_in_other_axes():
    slices = batches(16, [9])
    constraints = [{"type": "nonnegative", "modes": [0]}]
    dataset = {"model": "parafac2", "rank": 3, "slice_mode": 0, "varying_mode": 2, "constraints": constraints}
    model = Model({"x": np.stack(slices)}, x=dataset | {"preprocess": [{"type": "scale", "mode": 1}]})
    # Further columns of zeros change neither a slice's cross-product nor its weights.
    found = model.project(x=[np.pad(matrix, ((0, 0), (0, extra))) for extra, matrix in enumerate(slices[:4])])
    assert found.metrics.projection.datasets["x"].mode == 2
    assert_near(scores(found, 2), scores(model)[:4])
    assert rebuilt(found).slice_lengths.tolist() == [9, 10, 11, 12]


@pytest.mark.parametrize("form", ["dense", "ragged", "sparse"])
def test_rows_of_the_shared_mode_get_their_scores_back(form):
    slices = batches(8, [7, 9] if form == "ragged" else [8])
    model = Model({"x": slices}, starts=1, x={"model": "parafac2", "rank": 3})
    new = as_tensor([matrix[2:6] for matrix in slices])
    if form == "sparse":
        new = Sparse(np.array(new.values.nonzero()), new.values[new.values != 0], new.shape)
    assert_near(scores(model.project(mode=0, x=new)), scores(model)[2:6])


def test_variables_are_found_by_their_labels():
    values, names = uniform_cp((20, 6), 0.1), list("abcdef")
    model = Model({"x": Dense(values, [None, names])}, x={"model": "matrix", "rank": 2})
    order = [3, 0, 5, 1, 2, 4]
    assert_near(
        scores(model.project(x=Dense(values[:, order], [None, [names[i] for i in order]]))), scores(model)
    )
    with pytest.raises(SpecError, match="lacks 'f' and has 'g'"):
        model.project(x=Dense(values, [None, list("abcdeg")]))


def test_a_constraint_on_whole_columns_is_not_forced_on_a_few_samples():
    values = uniform_cp((20, 8, 6), 0.1)
    sphere = [{"type": "l2_sphere", "modes": [0]}]
    model = Model({"x": values}, x={"model": "cp", "rank": 2, "constraints": sphere})
    found = model.project(x=values[:2])
    assert_near(scores(found), scores(model)[:2])
    assert "'l2_sphere' constraint of 'x'" in found.metrics.warnings[0]


@pytest.mark.parametrize("kind", ["l2_ball", "l2_sphere", "simplex", "l2"])
def test_a_whole_column_that_penalties_push_against_holds_new_scores_as_it_held_the_old(kind):
    values, own = uniform_cp((20, 8, 6), 0.1), {"strength": 0.02} if kind == "l2" else {}
    constraints = [{"type": kind, "modes": [0], **own}, {"type": "ridge", "modes": [1, 2], "strength": 0.01}]
    model = Model({"x": values}, starts=1, x={"model": "cp", "rank": 2, "constraints": constraints})
    assert_near(scores(model.project(x=values)), scores(model))
    assert_near(scores(model.project(x=np.concatenate([values, values])))[20:], scores(model))


def test_about_one_ordinary_sample_in_fifty_stands_out_and_every_faulty_one():
    rng = np.random.default_rng(5)
    factors = [rng.normal(size=(size, 3)) for size in (2100, 12, 10)]
    factors[0][-10:-5] = 6.0
    values = cp_tensor(factors) + 0.3 * rng.normal(size=(2100, 12, 10))
    values[-5:] += 0.4 * rng.normal(size=(5, 12, 10))
    found = Model({"x": values[:90]}, x={"model": "cp", "rank": 3}).project(x=values[90:])
    outliers = found.metrics.projection.datasets["x"].outliers
    assert outliers[-10:] == list(range(2000, 2010))
    assert 0.003 < (len(outliers) - 10) / 2000 < 0.05
    assert "stand out" in found.metrics.warnings[0]


def coupled(kind, rng):
    """A tensor and a matrix about 40 samples, the matrix's rank, and the coupling between them."""
    shared = rng.normal(size=(40, 3))
    own, first, second = {
        "exact": (shared, {}, {}),
        "partial": (shared[:, [2, 0]], {"components": [0, 1, 2]}, {"components": [2, 0]}),
        "linear": (shared[:, :2] + shared[:, 1:], {"right": [[1, 0], [1, 1], [0, 1]]}, {}),
    }[kind]
    x = cp_tensor([shared, rng.normal(size=(8, 3)), rng.normal(size=(7, 3))])
    y = 100 * own @ rng.normal(size=(own.shape[1], 9))
    members = [{"dataset": "x", "mode": 0, **first}, {"dataset": "y", "mode": 0, **second}]
    return x, y, own.shape[1], {"type": kind, "members": members}


@pytest.mark.parametrize("kind", ["exact", "partial", "linear"])
def test_a_dataset_that_is_not_given_is_predicted_in_its_own_units(kind):
    x, y, rank, coupling = coupled(kind, np.random.default_rng(6))
    matrix = {"model": "matrix", "rank": rank, "preprocess": [{"type": "scale", "mode": 1}]}
    model = Model({"x": x[:30], "y": y[:30]}, [coupling], starts=1, x={"model": "cp", "rank": 3}, y=matrix)
    found = model.project(x=x[30:])
    assert found.metrics.projection.predicted == ["y"]
    assert_near(rebuilt(found, "y").values, y[30:])
    both = model.project(x=x[30:], y=y[30:])
    assert both.metrics.projection.predicted == []
    assert_near(scores(both, name="y"), scores(found, name="y"))


def test_an_unshared_component_is_predicted_at_its_training_mean():
    x, y, rank, coupling = coupled("partial", np.random.default_rng(7))
    datasets = {"x": {"model": "cp", "rank": 3}, "y": {"model": "matrix", "rank": rank}}
    model = Model({"x": x, "y": y}, [coupling], starts=1, **datasets)
    expected = scores(model).copy()
    expected[:, 1] = expected[:, 1].mean()
    assert_near(scores(model.project(y=y)), expected)


def test_coupled_slices_and_rows_are_scored_together_and_matched_by_label():
    slices, rng = batches(12, [8, 11]), np.random.default_rng(8)
    names = [f"p{number}" for number in range(12)]
    visits = replace(as_tensor(slices), labels=[None, None, names])
    table = Dense(rng.random((12, 5)), [names[::-1], None])
    dataset = {"model": "parafac2", "rank": 3, "constraints": [{"type": "nonnegative", "modes": [2]}]}
    matrix = {"model": "matrix", "rank": 3, "weight": 0.05}
    model = Model({"x": visits, "y": table}, [exact_coupling(x=2, y=0)], x=dataset, y=matrix)
    found = model.project(x=visits, y=table)
    assert_near(scores(found, 2), scores(model, 2))
    assert_near(scores(found, name="y"), scores(model, 2)[::-1])
    assert model.project(x=visits).factors.datasets["y"].labels[0] == names
    from_table = model.project(y=table)
    assert scores(from_table, name="y").min() >= 0
    assert "'x' cannot be predicted" in " ".join(from_table.metrics.warnings)


@pytest.mark.parametrize("kind", ["l2_ball", "l1_ball", "l2_sphere", "simplex", "orthonormal", "l2"])
def test_a_score_does_not_depend_on_the_rest_of_its_batch(kind):
    data = uniform_cp((20, 12, 10), 0.02)
    on_scores = {"type": kind, "modes": [0]} | ({"strength": 1e-3} if kind == "l2" else {})
    constraints = [on_scores, {"type": "ridge", "strength": 1e-4, "modes": [1, 2]}]
    model = Model({"x": data}, starts=1, x={"model": "cp", "rank": 3, "constraints": constraints})
    alone, together = (scores(model.project(x=2 * batch))[0] for batch in (data[:1], data))
    assert_near(alone, together, 1e-4)
    assert_near(together, 2 * scores(model)[0], 0.05)


@pytest.mark.parametrize("seed", [1, 2])
def test_training_slices_with_half_their_entries_missing_get_their_scores_back(seed):
    planted = families.gappy_slices(np.random.default_rng(seed))
    model = Model(planted.data, starts=8, **planted.spec["datasets"])
    assert_near(scores(model.project(**planted.data), 2), scores(model, 2))


def test_a_stabilized_model_gives_its_training_samples_their_scores_back():
    data = without_best_fit((12, 10, 8), np.random.default_rng(1))
    model = Model({"x": data}, x={"model": "cp", "rank": 2})
    assert model.factors.datasets["x"].shrinkage > 0
    assert_near(scores(model.project(x=data)), scores(model), 1e-4)


def test_new_counts_stand_out_by_their_loss_and_not_by_their_size():
    rng = np.random.default_rng(0)
    rates = cp_tensor([rng.lognormal(0, 1, (size, 2)) for size in (80, 12, 10)])
    counts = rng.poisson(rates).astype(float)
    model = Model({"x": counts[:60]}, starts=1, x={"model": "cp", "rank": 2, "loss": {"type": "kl"}})
    new, faulty = counts[60:], int(np.argsort(rates[60:].sum(axis=(1, 2)))[3])
    new[faulty] = rng.permutation(new[faulty].ravel()).reshape(12, 10)
    scored = model.project(x=new).metrics.projection.datasets["x"]
    assert scored.residuals[faulty] < scored.residual_limit and scored.misfits[faulty] > scored.misfit_limit
    assert faulty in scored.outliers
