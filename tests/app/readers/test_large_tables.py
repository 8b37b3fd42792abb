"""The compiled parser gives the answers and the errors of the slow way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.readers import LimitError, Limits, ReadError
from app.readers.tables import compiled, text
from solver.data import annotations_of
from tests.support.files import read_file


def outcome(folder, content, **options):
    try:
        reading = read_file(folder, content, **options)
    except ReadError as error:
        return str(error), error.choices
    tensor = reading.tensor
    return {
        **vars(reading),
        "tensor": (tensor.shape, repr(tensor.values.tolist()), tensor.labels, annotations_of(tensor)),
    }


@pytest.fixture
def blocks(monkeypatch):
    """What the compiled parser has made of each chunk."""
    made, parse = [], compiled.CompiledParser.parse
    monkeypatch.setattr(
        compiled.CompiledParser, "parse", lambda *given: made.append(parse(*given)) or made[-1]
    )
    return made


ODD_CELLS = [
    *[
        "",
        " ",
        "NA",
        "nA",
        "nan",
        "+nan",
        "nan(1)",
        "inf",
        "1e999",
        "-",
        "1_0",
        "0x1F",
        "1D3",
        "+5",
        ".5",
        "5.",
        " 7 ",
    ],
    *[
        "1,5",
        "1.5",
        "1 000",
        "１２",
        "#",
        "# x",
        "#N/A",
        "% fat",
        "Total",
        "true",
        "a b c",
        "\t3",
        "\0",
        "\ufeff4",
        "-999",
    ],
    *[
        '"2"',
        '"a,b"',
        ' "a"',
        '"a\nb"',
        '"',
        'a"b',
        '""',
        "\n",
        "\n\nlog\n",
        "\r",
        "1;2",
        "é",
        "\u00a0",
        "\x1c",
    ],
]
OPTIONS = [
    {},
    {"slice_by": "1"},
    {"index": ["1", "2"]},
    {"missing": ["-999"]},
    {"blank_rows": "missing"},
    {"row_labels": "none"},
]


@settings(
    derandomize=True, database=None, deadline=None, max_examples=250, suppress_health_check=list(HealthCheck)
)
@given(
    st.lists(st.tuples(st.integers(0, 23), st.integers(0, 3), st.sampled_from(ODD_CELLS)), max_size=3),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", "."), ("  ", "."), (", ", "."), (",", "")]),
    st.sampled_from(["\n", "\r\n", "\r", ",\n"]),
    st.sampled_from(["s{}", "{}", "0.{}"]),
    st.booleans(),
    st.sampled_from(OPTIONS),
)
def test_both_ways_agree(tmp_path, changes, marks, ending, first, header, options):
    delimiter, decimal = marks
    rows = [
        [first.format(row // 2), *(f"{row * at % 7}{decimal}{row % 5}" for at in (1, 2, 3))]
        for row in range(24)
    ]
    for row, column, cell in changes:
        rows[row][column] = cell
    content = "".join(delimiter.join(row) + ending for row in [["id", "x", "y", "z"]] * header + rows)
    with pytest.MonkeyPatch.context() as patch:
        # A sample of a few rows, so that most of the oddities lie beyond it.
        patch.setattr("app.readers.tables.sample.SAMPLE_ROWS", 6)
        slow = outcome(tmp_path, content, **options)
        patch.setattr(text, "LARGE_FILE", 0)
        patch.setattr(text, "CHUNK", 3)
        assert outcome(tmp_path, content, **options) == slow, repr(content)


def large(**spelling):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        random.normal(size=(30_000, 6)).round(8), [f"s {row}" for row in range(30_000)]
    ).add_prefix("x")
    frame = frame.mask(frame > 2)
    return frame, frame.rename_axis("id").to_csv(**spelling)


@pytest.mark.parametrize(
    "spelling",
    [
        {},
        {"sep": ";", "decimal": ",", "lineterminator": "\r\n"},
        {"sep": " ", "na_rep": "NA"},
        {"quoting": 1},
    ],
)
def test_an_ordinary_file_is_compiled_throughout_and_reads_as_pandas_wrote_it(tmp_path, blocks, spelling):
    frame, content = large(**spelling)
    tensor = read_file(tmp_path, content).tensor
    np.testing.assert_array_equal(tensor.values, frame)
    assert tensor.labels == [list(frame.index), list(frame.columns)]
    assert sum(len(block.values) for block in blocks) == len(frame)


def test_one_odd_row_slows_only_its_own_chunk(tmp_path, blocks, monkeypatch):
    monkeypatch.setattr(text, "CHUNK", 1 << 18)
    frame, content = large()
    content = content.replace("\ns 20000,", "\n# second day\ns 20000,")
    reading = read_file(tmp_path, content)
    np.testing.assert_array_equal(reading.tensor.values, frame)
    assert (reading.skipped_rows, blocks.count(None)) == ([20002], 1)
    with pytest.raises(ReadError, match=r"row 25003, column 2 \('x0'\): '<"):
        read_file(tmp_path, content.replace("\ns 25000,", "\ns 25000,<"))


def test_the_limit_stops_it_at_the_first_chunk_beyond(tmp_path, blocks, monkeypatch):
    monkeypatch.setattr(text, "CHUNK", 1 << 18)
    with pytest.raises(LimitError, match="CMTF_MAX_ENTRIES"):
        read_file(tmp_path, large()[1], limits=Limits(max_entries=1000))
    assert len(blocks) == 1
