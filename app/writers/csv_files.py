"""A zip archive of CSV files."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from app.writers.names import unique_names
from app.writers.sheets import Sheet, Value, factor_sheets, tensor_sheet
from solver.data import Tensor
from solver.results import Factorization

_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
_NUMBER = re.compile(r"-[\d.]+(e[-+]?\d+)?")


def write_factors(factorization: Factorization, path: Path) -> None:
    """Write the factors of every dataset and coupling."""
    write_sheets(factor_sheets(factorization), path)


def write_tensor(tensor: Tensor, path: Path) -> None:
    """Write a tensor with its labels."""
    write_sheets([tensor_sheet(tensor)], path)


def write_sheets(sheets: Sequence[Sheet], path: Path) -> None:
    """Write any tables, a file for each."""
    titles = (f"{sheet.subject[:80]}_{sheet.topic}" if sheet.subject else sheet.topic for sheet in sheets)
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, sheet in zip(unique_names(titles, r"[^\w -]|^[ -]", 100), sheets, strict=True):
            # Without the byte-order mark, Excel reads UTF-8 as the local code page.
            member = archive.open(f"{name}.csv", "w", force_zip64=True)
            with io.TextIOWrapper(member, "utf-8-sig", newline="") as file:
                csv.writer(file).writerows(map(_cell, row) for row in chain([sheet.header], sheet.rows))


def _cell(value: Value) -> Value:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    return "NaN" if value != value else value
