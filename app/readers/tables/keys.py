"""Columns whose cells say where a row belongs: `index` and `slice_by`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from app.readers.errors import Choice, ReadError, within
from app.readers.ordering import order_of_dates
from app.readers.tables import vocabulary
from app.readers.tables.numbers import SURELY_MISSING
from app.readers.tables.summaries import summary_rows
from app.readers.tables.table import Column, Flags, Table
from solver.common import Indices, first_few, quoted
from solver.data import lookalikes, names_occasion, order_of_occasions, spellings_text, without_spacing
from solver.spec import ReaderOptions

_AS_WRITTEN = "keys=verbatim"


class Key(NamedTuple):
    """The labels that one column gives a mode, and each row's position among them."""

    column: Column
    names: list[str]
    codes: Indices

    def groups(self) -> list[Indices]:
        """The rows of each label."""
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(np.bincount(self.codes))[:-1])

    def rearranged(self, places: Indices, order: Sequence[int]) -> "Key":
        """With the labels at `order`, where `places` says which of them each former label becomes."""
        return Key(self.column, [self.names[position] for position in order], places[self.codes])


def read_keys(
    table: Table, index: Sequence[Column], splitter: Column | None, options: ReaderOptions
) -> list[Key]:
    """Those of `index`, and then that of `slice_by`. Rows that belong nowhere are left out of the table."""
    columns = [*index, *filter(None, [splitter])]
    keys = [Key(column, *table.coded(column)) for column in columns]
    if _leave_out_strays(table, keys, splitter, options):
        keys = [Key(column, *table.coded(column)) for column in columns]
    if options.keys != "verbatim":
        keys = _joined(table, keys, complete=bool(index) and options.absent != "zero")
    return [_ordered(table, key, key.column is splitter, options) for key in keys]


def _leave_out_strays(table: Table, keys: list[Key], splitter: Column | None, options: ReaderOptions) -> bool:
    """Drop the rows of summaries and those without a key. Says whether there were any."""
    empty = [np.array([name == "" for name in key.names])[key.codes] for key in keys]
    missing = np.any(empty, axis=0)
    summaries = np.zeros_like(missing)
    if options.keys != "verbatim":
        missing |= np.any([_are_missing(table, key, options)[key.codes] for key in keys], axis=0)
        summaries = summary_rows(table, keys, splitter, missing)
    for key, rows in zip(keys, empty, strict=True):
        if options.blank_rows != "skip" and (unplaced := rows & ~summaries).any():
            raise ReadError(
                f"row {table.row_numbers[unplaced.argmax()]}, {key.column} is empty, but it must say where "
                "the row belongs; fill it in on every row, or set blank_rows=skip to leave such rows out",
                [Choice("Leave out the rows where it is empty", {"blank_rows": "skip"})],
            )
    names = " or ".join(quoted(key.column.key) for key in keys)
    for rows, why in (summaries, "that sum up others"), (missing & ~summaries, f"whose {names} is missing"):
        if rows.any():
            listed = first_few(table.row_numbers[rows].tolist())
            table.warnings.append(f"skipped rows {why}: {listed}; if they are data, set {_AS_WRITTEN}")
    return bool(table.leave_out(summaries | missing))


def _are_missing(table: Table, key: Key, options: ReaderOptions) -> Flags:
    """For each label. "None" may be a treatment and "Na" an element, but neither is a subject."""
    values, is_text = table.numbers.parse_all(key.names)
    spelled = np.isnan(values) & ~is_text
    if not spelled.any() or vocabulary.names_samples(key.column.name or ""):
        return spelled
    sure = np.array([name in SURELY_MISSING or name in options.missing for name in key.names])
    if doubtful := [key.names[at] for at in np.flatnonzero(spelled & ~sure) if key.names[at] != "Na"]:
        table.warnings.append(
            f"{quoted(doubtful[0])} in {key.column} was read as a label; if it is none, add it to `missing`"
        )
    return sure


def _joined(table: Table, keys: list[Key], complete: bool) -> list[Key]:
    """With one spelling for labels that look alike, unless the rows show that they are meant to differ.

    In a `complete` table, labels that differ would have rows for the same entries.
    """
    for position, key in enumerate(keys):
        if not (groups := lookalikes(key.names)):
            continue
        places, counts = {name: at for at, name in enumerate(key.names)}, np.bincount(key.codes)
        rows, others = key.groups(), [other.codes for other in keys if other is not key]
        targets, joined = np.arange(len(key.names)), []
        for group in groups:
            members = [places[name] for name in group]
            by_case = len(set(map(without_spacing, group))) > 1
            well_attested = np.count_nonzero(counts[members] > 1) > 1
            if (by_case and well_attested and not complete) or _collide([rows[at] for at in members], others):
                continue
            targets[members] = max(members, key=counts.__getitem__)
            joined.append(group)
        if joined:
            table.warnings.append(
                f"joined labels in {key.column} that differ only in spacing or case: "
                f"{spellings_text(joined)}; if they are not the same, set {_AS_WRITTEN}"
            )
            order = list(dict.fromkeys(targets.tolist()))
            renumbered = np.zeros_like(targets)
            renumbered[order] = np.arange(len(order))
            keys[position] = key.rearranged(renumbered[targets], order)
    return keys


def _collide(rows: list[Indices], others: list[Indices]) -> bool:
    """Whether two sets of rows have an entry in common, going by the other keys."""
    entries = [set(zip(*(codes[own].tolist() for codes in others), strict=True)) for own in rows]
    return len(set().union(*entries)) < sum(map(len, entries))


def _ordered(table: Table, key: Key, splits: bool, options: ReaderOptions) -> Key:
    """Numbers rise, and so do times. Batches and other names keep the order of their first rows."""
    name, verbatim = key.column.name or "", options.keys == "verbatim"
    occasions = names_occasion(name)
    values, is_text = table.numbers.parse_all(key.names)
    numeric = not (is_text | np.isnan(values)).any()
    order: list[int] | None = None
    if numeric and (not splits or (occasions and not verbatim)):
        order = np.argsort(values, kind="stable").tolist()
    elif not numeric and not verbatim:
        # Ids such as 1-2-03 need not be dates, so doubt about them is no error.
        with (
            suppress(ReadError)
            if vocabulary.names_samples(name) and not occasions
            else within(str(key.column))
        ):
            order = order_of_dates(key.names, options.date_order)
        if order is None and (occasions or not vocabulary.names_identifier(name)):
            spaced = not splits and all(" " in each for each in key.names)
            order = order_of_occasions(key.names, any_word=occasions or spaced)
    if order is None or order == sorted(order):
        return key
    key = key.rearranged(np.argsort(order), order)
    if splits or not numeric:
        table.warnings.append(
            f"{key.column} was put in its natural order, which is not the file's: "
            f"{first_few([quoted(each) for each in key.names], 5)}; {_AS_WRITTEN} keeps the file's order"
        )
    return key
