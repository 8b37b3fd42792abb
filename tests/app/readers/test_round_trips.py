"""Generated tables, written in generated spellings, read back as they were."""

import csv
import gzip
import io
from dataclasses import dataclass

import numpy as np
import openpyxl
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.readers import LimitError, ReadError
from solver.common import DataError
from tests.support.files import assert_slices, assert_values, read_file, saved

generated = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)

WORDS = st.from_regex(r"[B-Hé][a-zü]{3,6}([ ,;'-][a-zñ]{2,4})?", fullmatch=True)
MISSING = ["", "NA", "NaN", "N/A", "#N/A", "null"]


@dataclass
class Table:
    values: np.ndarray
    rows: list[str] | None
    columns: list[str] | None
    corner: str

    def cells(self, number):
        lines = [[number(value) for value in row] for row in self.values]
        if self.rows:
            lines = [[name, *line] for name, line in zip(self.rows, lines, strict=True)]
        return ([[self.corner] * bool(self.rows) + self.columns] if self.columns else []) + lines


@st.composite
def tables(draw):
    shape = draw(st.integers(2, 9)), draw(st.integers(2, 7))
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = (random.integers(-(10**6), 10**6, shape) * 2 + 1) * 10 ** draw(st.integers(0, 2)) / 200 + 0.0025
    values = values.round(4)
    # The first row and column stay whole: without them, no reader could tell where the table starts.
    values[1:, 1:][random.random((shape[0] - 1, shape[1] - 1)) < draw(st.sampled_from([0, 0.3]))] = np.nan
    words = [st.lists(WORDS, min_size=size, max_size=size, unique_by=str.casefold) for size in shape]
    ids = [str(number) for number in random.permutation(9000)[: shape[0]] + 1000]
    wavelengths = [str(400 + 2 * column) for column in range(shape[1])]
    columns = draw(st.none() | words[1] | st.just(wavelengths))
    labels = [words[0], st.just(ids)] if columns else [words[0]]
    rows = draw(st.one_of(*labels, *([] if columns == wavelengths else [st.none()])))
    return Table(values, rows, columns, draw(st.sampled_from(["", "id", "Sample", "patient_id"])))


@dataclass
class Spelling:
    delimiter: str
    decimal: str
    thousands: str
    missing: str
    padding: str
    trailing: bool
    title: bool
    blank_rows: bool
    newline: str
    quoting: int
    encoding: str
    compressed: bool

    def number(self, value):
        if np.isnan(value):
            return self.missing
        thousands = {"other": "," if self.decimal == "." else "."}.get(self.thousands, self.thousands)
        return f"{value:,.4f}".translate(str.maketrans({",": thousands, ".": self.decimal}))

    def write(self, lines):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator=self.newline, quoting=self.quoting)
        writer.writerows([["Results of the second trial"], []] if self.title else [])
        for line in lines:
            writer.writerow([self.padding + cell + self.padding for cell in line] + [""] * self.trailing)
            writer.writerows([[]] * self.blank_rows)
        content = text.getvalue().encode(self.encoding)
        return gzip.compress(content) if self.compressed else content


spellings = st.builds(
    Spelling,
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", "other", " ", "\u00a0", "'"]),
    missing=st.sampled_from(MISSING),
    padding=st.sampled_from(["", " "]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)


def assert_table(tensor, table):
    assert_values(tensor, table.values)
    assert tensor.labels == [table.rows, table.columns]


@settings(generated, max_examples=200)
@given(tables(), spellings)
def test_text_tables(tmp_path, table, spelling):
    assert_table(read_file(tmp_path, spelling.write(table.cells(spelling.number))).tensor, table)


@settings(generated, max_examples=30)
@given(tables(), st.sampled_from([None, *MISSING]), st.integers(0, 2))
def test_workbooks(tmp_path, table, missing, margin):
    workbook = openpyxl.Workbook()
    for line in [["A title"]] * margin + table.cells(lambda value: missing if np.isnan(value) else value):
        workbook.active.append([None] * margin + [int(c) if str(c).isdecimal() else c for c in line])
    assert_table(read_file(tmp_path, saved(workbook.save)).tensor, table)


@settings(generated, max_examples=40)
@given(tables(), spellings)
def test_long_tables(tmp_path, table, spelling):
    entries = np.ndenumerate(table.values)
    lines = [[f"p{row}", str(5 * column), spelling.number(value)] for (row, column), value in entries]
    content = spelling.write([["who", "when", "level"], *lines])
    assert_values(read_file(tmp_path, content, index=["who", "when"], value="level").tensor, table.values)


@settings(generated, max_examples=40)
@given(tables(), spellings)
def test_batch_tables(tmp_path, table, spelling):
    names = [f"sensor {column}" for column in range(table.values.shape[1])]
    lines = [[str(9 - row % 2), *map(spelling.number, values)] for row, values in enumerate(table.values)]
    tensor = read_file(tmp_path, spelling.write([["lot", *names], *lines]), slice_by="lot").tensor
    assert_slices(tensor, [table.values[::2], table.values[1::2]])


CELLS = st.sampled_from(
    ["", "1", "2", "0", "2.5", "1,234", "NA", "id", "x", "a b", '"', "#", "inf", "(mg)", "Total"]
)


@settings(generated, max_examples=200)
@given(
    st.lists(st.lists(CELLS, max_size=4), max_size=6),
    st.sampled_from(",; "),
    st.sampled_from([{}, {"header": True}, {"header": False}, {"slice_by": "1"}, {"index": ["1", "2"]}]),
)
def test_any_grid_gives_a_tensor_or_a_message(tmp_path, lines, delimiter, options):
    try:
        tensor = read_file(tmp_path, "\n".join(map(delimiter.join, lines)), **options).tensor
    except DataError as error:
        assert isinstance(error, ReadError) and not isinstance(error, LimitError)
    else:
        assert tensor.values.size
