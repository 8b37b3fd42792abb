"""What is particular to Parquet and Feather; test_keys.py has them as tables."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from app.readers import ReadError
from tests.support.files import assert_values, read_file, saved

NAN = np.nan
WRITERS = {
    "parquet": lambda file, table: parquet.write_table(table, file, row_group_size=1),
    "feather": lambda file, table: feather.write_feather(table, file, chunksize=1),
}


@pytest.fixture(params=WRITERS)
def read(request, tmp_path):
    return lambda table, **options: read_file(
        tmp_path, saved(WRITERS[request.param], pa.table(table)), **options
    )


def test_columns_of_every_type(read):
    reading = read(
        {
            "id": [2**60 + 1, 2**60 + 2],
            "small": pa.array([1, None], pa.uint8()),
            "half": np.array([0.5, NAN], np.float16),
            "ill": [True, None],
            "cost": [Decimal("1.25"), None],
            "wait": [datetime.timedelta(minutes=1), None],
            "spelled": ["2.5", None],
            "dose": pa.array(["10", None]).dictionary_encode(),
            "born": [datetime.date(2024, 2, 1), None],
            "peaks": [[1], [2, 3]],
        }
    )
    assert_values(reading.tensor, [[1, 0.5, 1, 1.25, 60, 2.5], [NAN] * 6])
    assert reading.tensor.labels[0] == [str(2**60 + 1), str(2**60 + 2)]
    assert reading.tensor.metadata[0] == {"dose": ["10", None], "born": ["2024-02-01", None]}
    assert reading.skipped_columns == ["dose", "born", "peaks"]


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (pd.Index([7, 3], name="kettle"), ["7", "3"]),
        (pd.Index(["a", "b"]), ["a", "b"]),
        (pd.Index(np.array([0.1, 0.2], np.float32), name="depth"), ["0.1", "0.2"]),
        (pd.to_datetime(["2024-02-01", "2024-02-02"]), ["2024-02-01", "2024-02-02"]),
        (pd.RangeIndex(300, 304, 2), ["300", "302"]),
        (pd.RangeIndex(2), None),
    ],
)
def test_the_index_of_pandas_names_the_rows(read, index, labels):
    tensor = read(pd.DataFrame({"x": [1.5, 2], "y": [3, 4]}, index)).tensor
    assert_values(tensor, [[1.5, 3], [2, 4]])
    assert tensor.labels == [labels, ["x", "y"]]


def test_table_options(read):
    table = {"lot": ["a", "a", "b"], "x": [1.5, -999, 3], "y": [4, 5, 6], "z": [np.inf, 0, 0]}
    assert_values(read(table, skip_rows=1, missing="-999", columns="x:z").tensor, [[NAN, 5, 0], [3, 6, 0]])
    sparse = read(table, index=["lot", "y"], value="x", absent="zero").tensor
    assert_values(sparse, [[1.5, -999, 0], [0, 0, 3]])
    with pytest.raises(ReadError, match=r"row 1, column 4 \('z'\): 'inf' is not a number"):
        read(table)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short(tmp_path, name):
    with pytest.raises(ReadError, match="damaged or cut short") as refusal:
        read_file(tmp_path, saved(WRITERS[name], pa.table({"x": [1, 2]}))[:-20])
    assert str(tmp_path) not in str(refusal.value)
