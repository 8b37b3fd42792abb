"""Each export, opened as its users open it."""

import csv
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from app.writers import FORMATS
from app.writers.errors import ExportError
from solver.common.arrays import Slices
from solver.data.preprocessing import AppliedStep
from solver.data.tensors import Dense, Ragged, from_slices
from solver.results.factorization import DatasetFactors, Factorization, SharedFactor
from solver.spec.datasets import Roles
from tests.support.files import assert_slices, read_file, slices_of

random = np.random.default_rng(0)
A, C, B = (
    random.random((3, 2)),
    np.asfortranarray(random.random((2, 2))),
    [random.random((n, 2)) for n in (2, 3)],
)
NAMES = ["=1+1", "Größe, 温度", "-5"]
TIMES = [["0", "5"], ["0", "4", "@9"]]
OFFSET = np.array([1.0, 2, 3]).reshape(1, 3, 1)
ROW_MEANS = Slices.of([[[0.1], [0.2]], [[0.3], [0.4], [0.5]]])
STEPS = [
    AppliedStep("log1p"),
    AppliedStep("standardize", 1, OFFSET, 2 * OFFSET),
    AppliedStep("center", 1, ROW_MEANS),
]
METADATA = [{"nurse": [["a", None], ["b", "b", "c"]]}, None, {"dose mg": [1.5, None], "ill": [True, False]}]
VISITS = DatasetFactors(
    "parafac2",
    2.5,
    [Slices.of(B), A, C],
    [TIMES, NAMES, ["p", "q"]],
    Roles(1, 0, 2),
    True,
    STEPS,
    [60.0, 30.0],
    mode_names=["Time", None, "=Patient"],
    metadata=METADATA,
)
PLAIN = DatasetFactors("matrix", 1.0, [C, A], [None, None], shares=[50.0, 40.0])
RESULT = Factorization({"visits": VISITS, "plain": PLAIN}, [SharedFactor(C, ["p", "q"])])


def export(folder, format, result=RESULT):
    path = folder / "export"
    writer = FORMATS[format]
    (writer.write_factors if isinstance(result, Factorization) else writer.write_tensor)(result, path)
    return io.BytesIO(path.read_bytes())


def csv_tables(file):
    with zipfile.ZipFile(file) as archive:
        texts = {
            name.removesuffix(".csv"): archive.read(name).decode("utf-8-sig") for name in archive.namelist()
        }
    return {name: list(csv.reader(io.StringIO(text))) for name, text in texts.items()}


def xlsx_tables(file):
    sheets = openpyxl.load_workbook(file).worksheets
    assert all(cell.data_type != "f" for sheet in sheets for row in sheet.rows for cell in row)
    return {
        sheet.title: [["" if v is None else str(v) for v in row] for row in sheet.values] for sheet in sheets
    }


TABLES = {"csv": csv_tables, "xlsx": xlsx_tables}


def test_json(tmp_path):
    document = json.load(export(tmp_path, "json"))
    assert document["couplings"] == [{"shared": C.tolist(), "labels": ["p", "q"]}]
    assert document["datasets"]["visits"] == {
        "model": "parafac2",
        "scale": 2.5,
        "factors": [[matrix.tolist() for matrix in B], A.tolist(), C.tolist()],
        "labels": [TIMES, NAMES, ["p", "q"]],
        "mode_names": ["Time", None, "=Patient"],
        "metadata": METADATA,
        "roles": {"shared": 1, "varying": 0, "slice": 2},
        "shares": [60, 30],
        "preprocessing": [
            {"type": "log1p", "mode": None, "offset": None, "divisor": None},
            {"type": "standardize", "mode": 1, "offset": OFFSET.tolist(), "divisor": (2 * OFFSET).tolist()},
            {"type": "center", "mode": 1, "offset": [m.tolist() for m in ROW_MEANS], "divisor": None},
        ],
    }


def test_npz(tmp_path):
    arrays = dict(np.load(export(tmp_path, "npz"), allow_pickle=False))
    expected = {
        "factors/0/1": B[1],
        "factors/2": C,
        "labels/0/1": TIMES[1],
        "labels/1": NAMES,
        "mode_names": ["Time", "", "=Patient"],
        "metadata/0/nurse/0": ["a", ""],
        "metadata/2/dose mg": [1.5, np.nan],
        "scale": 2.5,
        "shares": [60, 30],
        "roles/varying": 0,
        "preprocessing/1/offset": OFFSET,
        "preprocessing/2/offset/1": ROW_MEANS[1],
    }
    for key, value in expected.items():
        assert_array_equal(arrays[f"datasets/visits/{key}"], value)
    assert_array_equal(arrays["couplings/0/shared"], C)


def test_mat(tmp_path):
    variables = loadmat(export(tmp_path, "mat"), simplify_cells=True)
    visits = variables["datasets"]["visits"]
    assert_array_equal(visits["factors"][0][1], B[1])
    assert_array_equal(visits["factors"][2], C)
    assert_array_equal(visits["preprocessing"][1]["divisor"], [2, 4, 6])
    assert (visits["scale"], list(visits["labels"][1])) == (2.5, NAMES)
    assert visits["mode_names"][0] == "Time"
    assert_array_equal(visits["metadata"][2]["dose_mg"], [1.5, np.nan])
    assert_array_equal(variables["couplings"]["shared"], C)


@pytest.mark.parametrize("format", TABLES)
def test_tables(tmp_path, format):
    tables = TABLES[format](export(tmp_path, format))
    guard = "'" if format == "csv" else ""
    assert tables["datasets"][1] == ["visits", "parafac2", "2.5", "1", "0", "2"]
    assert [float(row[2]) for row in tables["shares"][1:]] == [60, 30, 50, 40]
    assert [row[0] for row in tables["visits_mode1"]] == ["label", f"{guard}=1+1", "Größe, 温度", "-5"]
    assert tables["visits_mode0"][-1][:2] == ["q", f"{guard}@9"]
    assert tables["modes"][1:] == [["visits", "0", "Time"], ["visits", "2", f"{guard}=Patient"]]
    assert tables["visits_metadata2"] == [
        ["label", "dose mg", "ill"],
        ["p", "1.5", "True"],
        ["q", "", "False"],
    ]
    assert tables["visits_metadata0"][::4] == [["slice", "label", "nurse"], ["q", "4", "b"]]
    assert [row[0] for row in tables["plain_mode0"][1:]] == ["0", "1"]
    for name, matrix in {"visits_mode0": np.vstack(B), "visits_mode1": A, "coupling0": C}.items():
        assert_allclose(np.array([row[-2:] for row in tables[name][1:]], float), matrix, rtol=1e-15)
    steps = [(*row[:-1], float(row[-1] or "nan")) for row in tables["visits_preprocessing"][1:]]
    assert steps[0][:2] == ("0", "log1p")
    assert ("1", "standardize", "divisor", "", "2", "", 6) in steps
    assert ("2", "center", "offset", "2", "", "1", 0.5) in steps


AWKWARD = ["../up", "a/b", "a_b", "A_B", "2 x" * 30, "2 x" * 31, "=x'", "温度", "湿度", "'[?]", "datasets"]


@pytest.mark.parametrize("format", ["npz", "mat", "csv", "xlsx"])
def test_any_dataset_name_is_kept_apart(tmp_path, format):
    result = Factorization({name: replace(PLAIN, scale=index) for index, name in enumerate(AWKWARD)})
    file = export(tmp_path, format, result)
    if format == "mat":
        found = [dataset["name"] for dataset in loadmat(file, simplify_cells=True)["datasets"].values()]
    elif format == "npz":
        found = [str(array) for key, array in np.load(file).items() if key.endswith("/name")]
    else:
        tables = TABLES[format](file)
        assert len(tables) == 2 + 2 * len(AWKWARD)
        assert not any("/" in name for name in tables)
        found = [row[0].replace("'=", "=") for row in tables["datasets"][1:]]
    assert found == AWKWARD


def test_markup_in_a_label_stays_text_in_a_sheet(tmp_path):
    names = ["<r><t>a & b</t></r>", "https://example.org", "{=1+1}"]
    file = export(tmp_path, "xlsx", Dense(np.eye(3), [names, names]))
    header, *rows = xlsx_tables(file)["values"]
    assert header[1:] == [row[0] for row in rows] == names


def test_a_table_too_long_for_a_sheet_is_refused(tmp_path):
    with pytest.raises(ExportError, match="ask for csv"):
        export(tmp_path, "xlsx", Dense(np.zeros((1 << 20, 1))))


@pytest.mark.parametrize("slices", [1, 4])
def test_a_variable_that_matlab_cannot_read_is_refused(tmp_path, slices):
    values = np.broadcast_to(1.0, (2**27, 2))
    tensor = Dense(values) if slices == 1 else Ragged(Slices(values, np.array([0, 1, 3, 2**26, 2**27])))
    with pytest.raises(ExportError, match="less than 2,147,483,648"):
        export(tmp_path, "mat", tensor)
    assert not (tmp_path / "export").exists()


MATRICES = [np.array([[1.5, np.nan, 3], [4, 5, 6.25]]), np.array([[0.5, 7, 8], [9, 1, 2], [3, 4, 5]])]
TENSORS = {
    "regular": from_slices([matrix[:2] for matrix in MATRICES], [TIMES[0], NAMES, ["p", "q"]]),
    "ragged rows": from_slices(MATRICES, [TIMES, NAMES, ["p", "q"]]),
    "ragged columns": from_slices([matrix.T for matrix in MATRICES], [NAMES, TIMES, ["p", "q"]]),
}


@pytest.mark.parametrize("format", ["json", "npz", "mat"])
@pytest.mark.parametrize("name", TENSORS)
def test_an_exported_tensor_uploads_again(tmp_path, name, format):
    tensor = read_file(tmp_path, export(tmp_path, format, TENSORS[name]).read()).tensor
    assert_slices(tensor, slices_of(TENSORS[name]))
    assert format == "mat" or tensor.labels == TENSORS[name].labels


@pytest.mark.parametrize("format", TABLES)
@pytest.mark.parametrize(("name", "column"), [("regular", "mode2"), ("ragged rows", "slice")])
def test_an_exported_table_uploads_again(tmp_path, format, name, column):
    content = export(tmp_path, format, TENSORS[name]).read()
    tensor = read_file(
        tmp_path, content, slice_by=column, row_labels="mode0" if name == "regular" else None
    ).tensor
    assert_slices(tensor, slices_of(TENSORS[name]))
    assert tensor.labels == TENSORS[name].labels
