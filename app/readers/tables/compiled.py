"""Chunks of regular text, through Arrow's compiled parser.

It only ever takes what the slow way would read the same. A chunk with anything else in it, be it a comment, a
thousands separator or a fault, is left to that way, so both give the same answers and the same errors.
"""

import re
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from app.readers.tables.blocks import Block, Cells
from app.readers.tables.grid import COMMENT_MARKS, is_empty
from app.readers.tables.header import Head
from app.readers.tables.numbers import Numbers
from solver.common import Floats

_REMOVED = "\ufeff\x1a\0"
_OTHER_SPACES = "\v\f\x1c\x1d\x1e\x1f\x85\xa0\u2009\u202f\u3000"
_PADDING = re.compile(rb"  |\t|^ | \r?$", re.MULTILINE)


class CompiledParser:
    """For the rows below one header, of which each has `count` cells."""

    def __init__(self, delimiter: str, head: Head, count: int) -> None:
        self._delimiter, self._head, self._count = delimiter, head, count

    def parse(self, kept: Collection[int], numbers: Numbers, text: str, first: int) -> Block | None:
        """Like `parse_rows`, for the lines that begin with number `first`."""
        width = self._head.width
        spare = range(width, self._count)
        types = {at: "text" if at in kept or at in spare else "float64" for at in range(self._count)}
        if (table := self._read(text, types, numbers)) is None:
            return None
        cells = {position: _cells(table.column(position)) for position in types if types[position] == "text"}
        numeric = table.select([position for position in types if position not in cells])
        values = _values(numeric)
        # Arrow has spellings of its own for NaN and infinity.
        unusual = values.size - np.count_nonzero(np.isfinite(values))
        if unusual and unusual != sum(column.null_count for column in numeric.columns):
            return None
        if any(not is_empty(cell) for position in spare for cell in cells.pop(position).distinct):
            return None
        cells |= {
            position: Cells([""], np.zeros(len(table), np.int64)) for position in range(self._count, width)
        }
        block = Block(first + np.arange(len(table)), values, cells)
        return block if _is_plainly_data(block) else None

    def pass_over_whole_numbers(
        self, positions: Collection[int], numbers: Numbers, text: str, first: int
    ) -> Block | None:
        """A block without columns, if no cell in these columns has a decimal mark."""
        count = _count_lines(text)
        doubtful = any(mark in text for mark in {".", ",", '"'} - {self._delimiter})
        whole = {position: "int64" for position in positions if position < self._count}
        if doubtful and self._read(text, whole, numbers) is None:
            return None
        return Block(first + np.arange(count), np.empty((count, 0)), {})

    def _read(self, text: str, types: dict[int, str], numbers: Numbers) -> Any:
        """A table of the columns in `types`, with one row for each line; or None."""
        import pyarrow as pa
        from pyarrow import csv

        if self._count < max(2, self._head.least):
            return None
        names = list(map(str, range(self._count)))
        known = {"text": pa.dictionary(pa.int32(), pa.string()), "float64": pa.float64(), "int64": pa.int64()}
        # Arrow prepares each spelling anew for each column, so it gets only those that could occur.
        spellings = numbers.spellings_of_missing
        occurring = {first for first in {spelling[:1] for spelling in spellings} if first in text}
        splitting = csv.ParseOptions(delimiter=self._delimiter)
        conversion = csv.ConvertOptions(
            column_types={names[position]: known[kind] for position, kind in types.items()},
            include_columns=[names[position] for position in types],
            null_values=[spelling for spelling in set(spellings) if spelling[:1] in occurring],
            decimal_point=numbers.decimal,
        )

        def read(part: str) -> Any:
            if (content := _regular(part, self._delimiter)) is None:
                return None
            reading = csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names)
            try:
                table = csv.read_csv(pa.BufferReader(content), reading, splitting, conversion)
            except ValueError:
                return None
            return table if len(table) == _count_lines(part) else None

        # Arrow lets go of the interpreter's lock, so two halves can be parsed at once.
        middle = text.find("\n", len(text) // 2) + 1
        with ThreadPoolExecutor(2) as pool:
            tables = list(pool.map(read, filter(None, [text[:middle], text[middle:]])))
        return None if any(table is None for table in tables) else pa.concat_tables(tables)


def _regular(text: str, delimiter: str) -> bytes | None:
    """The text as Arrow needs it, unless Arrow would split it in another way than Python's `csv` does."""
    if any(character in text for character in _REMOVED + _OTHER_SPACES * (delimiter == " ")):
        return None
    content = text.encode()
    if b'"' in content and (content.count(b'"') % 2 or (delimiter != " " and b' "' in content)):
        return None
    if delimiter != " ":
        return content
    if b'"' in content:
        return None if _PADDING.search(content) else content
    return b"\n".join(b" ".join(line.split()) for line in content.splitlines()) + b"\n"


def _cells(column: Any) -> Cells:
    encoded = column.combine_chunks()
    # Not by `to_numpy`, which imports pandas; that takes longer than most parsing.
    return Cells(encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices).astype(np.int64))


def _values(table: Any) -> Floats:
    if not table.num_columns:
        return np.empty((len(table), 0))
    return np.concatenate([np.asarray(batch.to_tensor(null_to_nan=True)) for batch in table.to_batches()])


def _count_lines(text: str) -> int:
    returns = text.count("\r") - text.count("\r\n") if "\r" in text else 0
    return text.count("\n") + returns + (text[-1] not in "\r\n")


def _is_plainly_data(block: Block) -> bool:
    """Whether no row could be blank, a remark or a comment: each has a number, or two cells filled."""
    starts = block.cells[0].distinct if 0 in block.cells else []
    if any(str(cell).lstrip().startswith(COMMENT_MARKS) for cell in starts):
        return False
    doubtful = np.flatnonzero(np.isnan(block.values).all(axis=1))
    filled = np.zeros(len(doubtful), np.int64)
    for cells in block.cells.values() if doubtful.size else ():
        filled += np.array([not is_empty(cell) for cell in cells.distinct])[cells.codes[doubtful]]
    return bool((filled >= 2).all())
