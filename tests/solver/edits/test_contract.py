"""Every kind of edit on every form of data, against the same edit of a plain table of labelled entries."""

import copy
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

import solver
from solver.data import axes, describe, from_slices, groups, labels_of
from solver.data.edits.running import FUNCTIONS
from solver.data.tensors import densified
from solver.spec.base import kinds_of
from solver.spec.edits import BaseEdit

EMISSION = [str(nm) for nm in range(300, 540, 20)]
EXCITATION = ["250", "270", "290", "310", "330", "350"]
SAMPLES = ["a", "b", "c", "d"]
SITE, DAY = dict(zip(SAMPLES, "yxxy", strict=True)), dict(zip(SAMPLES, [14, 14, 2, 2], strict=True))
FORMS = ["dense", "incomplete", "ragged rows", "ragged columns", "sparse", "ragged sparse"]
RNG = np.random.default_rng(0)
BLANK = RNG.random((len(EMISSION), len(EXCITATION))) + 1
CURVE = dict(zip(EXCITATION, RNG.random(len(EXCITATION)) + 1, strict=True))
SLOPES = dict(zip(SAMPLES, [1e-4, 2e-4, 3e-4, 4e-4], strict=True))


def tensor_in(form):
    rng = np.random.default_rng(1)
    values = rng.random((len(EMISSION), len(EXCITATION), 4)) * (rng.random((len(EMISSION), 6, 4)) < 0.7)
    values[:, 1, 1:] = 0
    if form in ("incomplete", "ragged rows"):
        values[rng.random(values.shape) < 0.1] = np.nan
    labels, matrices = [EMISSION, EXCITATION, SAMPLES], list(np.moveaxis(values, 2, 0))
    if form == "ragged columns":
        labels[1] = [EXCITATION[:length] for length in (6, 3, 5, 4)]
        matrices = [matrix[:, : len(own)] for matrix, own in zip(matrices, labels[1], strict=True)]
    elif "ragged" in form:
        labels[0] = [EMISSION[:length] for length in (12, 5, 9, 8)]
        matrices = [matrix[: len(own)] for matrix, own in zip(matrices, labels[0], strict=True)]
    tensor = from_slices(matrices, labels)
    if "sparse" in form:
        lengths = getattr(tensor, "slice_lengths", None)
        if lengths is not None:
            values *= np.arange(12)[:, None, None] < lengths
        tensor = solver.Sparse(np.array(values.nonzero()), values[values != 0], tensor.shape, lengths, labels)
    tensor.values.setflags(write=False)
    # Each index knows its own label, so that metadata which fails to follow shows.
    metadata = [{"own": own} for own in labels]
    metadata[2] |= {"site": list(SITE.values()), "day": list(DAY.values())}
    return replace(tensor, mode_names=["Emission", "Excitation", "Sample"], metadata=metadata)


def entries(tensor):
    """Each entry's value by its labels, or by its indices where there are none."""
    tensor = densified(tensor) if isinstance(tensor, solver.Sparse) else tensor
    labels = labels_of(tensor)
    if isinstance(tensor, solver.Dense):
        names = [own or range(size) for own, size in zip(labels, tensor.shape, strict=True)]
        return dict(zip(product(*names), tensor.values.ravel(), strict=True))
    table = {}
    for number, matrix in enumerate(tensor.slices):
        names = [own if size else own[number] for own, size in zip(labels[:2], tensor.shape, strict=False)]
        values = (matrix.T if tensor.ragged_mode else matrix).ravel()
        table |= dict(zip(product(*names, [labels[2][number]]), values, strict=True))
    return table


def only(condition):
    return lambda table: {key: value for key, value in table.items() if condition(*key)}


def each(function):
    return lambda table: {key: function(value, *key) for key, value in table.items()}


def long_enough(table):
    is_by_columns = len({sum(key[2] == name and key[1] == "250" for key in table) for name in SAMPLES}) == 1
    is_ragged = len(table) < 12 * 6 * 4
    lengths = {
        name: len({key[is_by_columns and is_ragged] for key in table if key[2] == name}) for name in SAMPLES
    }
    return only(lambda em, ex, sample: lengths[sample] >= 6)(table)


def common(table):
    def share(ex):
        return np.mean([value != 0 for key, value in table.items() if key[1] == ex and value == value])

    return only(lambda em, ex, sample: share(ex) >= 0.3)(table)


def binned(table):
    bins = defaultdict(list)
    for (em, ex, sample), value in table.items():
        bins[EMISSION.index(em) // 5, ex, sample].append((float(em), value))
    return {
        (f"{np.mean([em for em, _ in own]):g}", ex, sample): np.nanmean([value for _, value in own])
        for (_, ex, sample), own in bins.items()
    }


def in_scatter(em, ex):
    em, ex = float(em), float(ex)
    raman = 1e7 / (1e7 / ex - 3400)
    return em < ex or min(abs(em - centre) for centre in (ex, raman, 2 * ex, 2 * raman)) <= 15


def interpolated(table):
    def filled(value, em, ex, sample):
        if not in_scatter(em, ex):
            return value
        known = [
            (float(key[0]), own)
            for key, own in table.items()
            if key[1:] == (ex, sample) and own == own and not in_scatter(*key[:2])
        ]
        if not known:
            return np.nan
        curve = PchipInterpolator(*zip((float(ex), 0), *known, strict=True))
        return curve(np.clip(float(em), float(ex), known[-1][0]))

    return each(filled)(table)


def raman_area():
    grid = np.linspace(371, 428, 571)
    return np.trapezoid(np.interp(grid, np.array(EMISSION, float), BLANK[:, -1]), grid)


FLIPPED_BLANK = solver.Dense(BLANK.T[::-1], [EXCITATION[::-1], EMISSION])
ABSORBANCE = solver.Dense(
    np.outer([500, 100], list(SLOPES.values()))[:, ::-1], [["200", "600"], SAMPLES[::-1]]
)
SPARSE, RAGGED = ("sparse", "ragged sparse"), ("ragged rows", "ragged columns", "ragged sparse")
# An edit, what it does to a table, and the forms that it refuses.
CASES = [
    (
        {"type": "keep", "mode": "Emission", "range": [320, 440]},
        only(lambda em, *_: 320 <= int(em) <= 440),
        (),
    ),
    ({"type": "keep", "mode": 2, "where": {"site": "y"}}, only(lambda *key: SITE[key[2]] == "y"), ()),
    ({"type": "drop", "mode": 1, "indices": [0, 4]}, only(lambda _, ex, __: ex not in ("250", "330")), ()),
    ({"type": "drop", "mode": 2, "labels": ["c", "a"]}, only(lambda *key: key[2] in "bd"), ()),
    ({"type": "drop_short", "rows": 6}, long_enough, ()),
    ({"type": "drop_rare", "mode": 1, "fraction": 0.3}, common, ("ragged columns",)),
    (
        {"type": "mask", "at": [{"mode": 0, "range": [None, 340]}, {"mode": 2, "labels": ["b"]}]},
        each(lambda value, em, ex, sample: np.nan if int(em) <= 340 and sample == "b" else value),
        SPARSE,
    ),
    ({"type": "annotate", "mode": 2, "labels": SAMPLES[::-1], "columns": {"own": SAMPLES[::-1]}}, dict, ()),
    (
        {"type": "regroup", "mode": 2, "by": ["site", "day"]},
        lambda table: {(*key[:2], SITE[key[2]], str(DAY[key[2]])): value for key, value in table.items()},
        RAGGED,
    ),
    (
        {"type": "fold", "mode": 1, "shape": [2, 3], "order": "last_fastest"},
        lambda table: {(em, *divmod(EXCITATION.index(ex), 3), own): v for (em, ex, own), v in table.items()},
        RAGGED,
    ),
    ({"type": "bin", "mode": 0, "size": 5}, binned, ()),
    (
        {"type": "subtract", "by": FLIPPED_BLANK},
        each(lambda value, em, ex, _: value - BLANK[EMISSION.index(em), EXCITATION.index(ex)]),
        SPARSE,
    ),
    (
        {"type": "multiply", "by": solver.Dense(np.c_[list(CURVE.values())], [EXCITATION, None])},
        each(lambda value, em, ex, _: value * CURVE[ex]),
        (),
    ),
    ({"type": "multiply", "by": 3}, each(lambda value, *_: 3 * value), ()),
    ({"type": "divide", "by": {"mode": 2, "column": "day"}}, each(lambda v, *key: v / DAY[key[2]]), ()),
    ({"type": "scatter"}, each(lambda value, em, ex, _: np.nan if in_scatter(em, ex) else value), SPARSE),
    ({"type": "scatter", "fill": "interpolate"}, interpolated, SPARSE),
    (
        {"type": "inner_filter", "absorbance": ABSORBANCE, "path_length": 2},
        each(lambda value, em, ex, own: value * 10 ** (SLOPES[own] * (1400 - int(em) - int(ex)) / 4)),
        (),
    ),
    ({"type": "raman_units", "blank": FLIPPED_BLANK}, each(lambda value, *_: value / raman_area()), ()),
]


def test_every_kind_has_a_function_and_a_case():
    assert kinds_of(BaseEdit).keys() == FUNCTIONS.keys() == {edit["type"] for edit, *_ in CASES}


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("chunk", [7, 10_000])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("edit", "meaning", "refused"), CASES, ids=[edit["type"] for edit, *_ in CASES])
def test_an_edit_does_what_it_says_and_nothing_else(edit, meaning, refused, form, chunk, monkeypatch):
    monkeypatch.setattr(groups, "_CHUNK", chunk)
    monkeypatch.setattr(axes, "_CHUNK", chunk)
    tensor = tensor_in(form)
    before = copy.deepcopy((tensor.labels, tensor.metadata, tensor.mode_names))
    if form in refused:
        with pytest.raises(solver.SpecError, match=r"^/edits/0.*(sparse|ragged)"):
            solver.edit(tensor, [edit])
        return
    edited = solver.edit(tensor, [edit])
    found, expected = entries(edited), meaning(entries(tensor))
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), atol=1e-12)

    assert type(edited) is type(tensor)
    assert (tensor.labels, tensor.metadata, tensor.mode_names, tensor.history) == (*before, [])
    description = describe(edited)
    assert [(own.edit["type"], own.shape) for own in description.history] == [
        (edit["type"], list(tensor.shape))
    ]
    for name, labels, columns in zip(
        description.mode_names, description.labels, description.metadata, strict=True
    ):
        if name in tensor.mode_names and (name, edit["type"]) != ("Emission", "bin"):
            assert columns["own"] == labels
    assert len(set(description.mode_names) & set(tensor.mode_names)) == 3 - (
        edit["type"] in ("regroup", "fold")
    )
