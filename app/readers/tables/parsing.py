"""From a grid to a table: the layout is judged on a sample, and then the body is parsed."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, islice

import numpy as np

from app.readers import sequences
from app.readers.limits import Budget
from app.readers.reading import Context
from app.readers.tables import vocabulary
from app.readers.tables.blocks import Block, parse_rows
from app.readers.tables.body import Body
from app.readers.tables.compiled import CompiledParser
from app.readers.tables.decimals import find_decimal
from app.readers.tables.grid import Grid, Row
from app.readers.tables.header import Head, find_head
from app.readers.tables.numbers import Numbers
from app.readers.tables.sample import Sample
from app.readers.tables.table import Column, Table, spell
from solver.spec import ReaderOptions

_BLOCK_CELLS = 1 << 17


def parse_table(grid: Grid, context: Context) -> Table:
    """Every data row of a grid."""
    options = context.options
    sample = Sample(grid, options)
    head = find_head(sample, options)
    body = Body(grid, head, keep_blank=options.blank_rows == "missing")
    compiled = CompiledParser(grid.delimiter or "", head, sample.width)
    decimal, warnings = str(options.decimal), list[str]()
    if options.decimal is None:
        undecided = _empty_table(head, Numbers(".", options.missing))
        voters = _voters(undecided, sample, options)
        parts = body.parts(partial(compiled.pass_over_whole_numbers, voters, undecided.numbers))
        rows = (part for part in parts if isinstance(part, Row))
        decimal, warnings = find_decimal(rows, voters, grid.delimiter)
    table = _empty_table(head, Numbers(decimal, options.missing))
    kept = possible_labels(table, options) | _not_plainly_numbers(table, sample, head)
    parts = body.parts(partial(compiled.parse, kept, table.numbers))
    table.fill(_blocks(parts, table, kept, context.budget), options.missing)
    table.warnings, table.omitted = head.warnings + warnings, body.omitted
    table.has_empty_cells = body.has_empty_cells
    return table


def possible_labels(table: Table, options: ReaderOptions) -> set[int]:
    """The positions of the columns that an option, or their own name, marks as labels."""
    given = _positions(table, [options.row_labels, options.slice_by, *options.index])
    return given | {column.position for column in table.columns if vocabulary.names_labels(column.name or "")}


def _positions(table: Table, names: Iterable[str | None]) -> set[int]:
    return {column.position for name in names if name is not None for column in table.named(name)}


def _empty_table(head: Head, numbers: Numbers) -> Table:
    names = spell(head.header.cells[: head.width], numbers) if head.header else [None] * head.width
    return Table([Column(*pair) for pair in enumerate(names)], numbers, head.numeric)


def _voters(table: Table, sample: Sample, options: ReaderOptions) -> list[int]:
    """The columns that decide the decimal mark: an id such as 1.2 must not."""
    named = _positions(table, [options.row_labels, options.slice_by, *options.index, *options.exclude])
    wordy = np.flatnonzero(~sample.measured & sample.text.any(axis=0) & ~sample.number.any(axis=0))
    ids = {column.position for column in table.columns if vocabulary.names_identifier(column.name or "")}
    return sorted(set(range(len(table.columns))) - named - set(wordy.tolist()) - ids)


def _not_plainly_numbers(table: Table, sample: Sample, head: Head) -> set[int]:
    """Columns with text or no numbers in the sample; and the first, unless it is plainly measured."""
    below = np.array([row.number >= head.start for row in sample.rows])
    plain = set(np.flatnonzero(sample.number[below].any(axis=0) & ~sample.text[below].any(axis=0)).tolist())
    for position in plain & {0, sample.left} & set(range(head.width)):
        values = sample.values[below, position]
        measured = sequences.is_fractional(values) and not sequences.is_monotonic(values)
        if head.numeric or table.columns[position].name == "" or not measured:
            plain.remove(position)
    return set(range(head.width)) - plain


def _blocks(parts: Iterable[Row | Block], table: Table, kept: set[int], budget: Budget) -> Iterator[Block]:
    width = len(table.columns)
    for _, run in groupby(parts, type):
        for part in run:
            if isinstance(part, Block):
                budget.hold(len(part.values) * width)
                yield part
                continue
            rows = [part, *(row for row in islice(run, _BLOCK_CELLS // width) if isinstance(row, Row))]
            budget.hold(len(rows) * width)
            numbers = np.array([row.number for row in rows])
            yield parse_rows(numbers, [row.cells for row in rows], kept, table.numbers)
