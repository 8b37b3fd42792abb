"""Numbers as people write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import nan

import numpy as np
from numpy.typing import NDArray

from solver.common import Floats

Cell = str | float
"""A workbook's number cells are floats; all else is text."""

SURELY_MISSING = (
    "",
    "NA",
    "NaN",
    "nan",
    "-NaN",
    "+NaN",
    "N/A",
    "n/a",
    "#N/A",
    "#NA",
    "<NA>",
    "null",
    "NULL",
    ".",
)
"""Written just so, these are no name either."""
MISSING = (*SURELY_MISSING, "None", "-", "–", "—")

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "D": "e", "d": "e", "E": "e"}
    | {
        chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.,+-"
    }  # Full-width, from East Asian keyboards.
)
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_EXPONENT = r"(?:e[-+]?\d+)?"
_FORTRAN_WITHOUT_MARK = re.compile(r"[-+]?\d+[dD]")


class Numbers:
    """Parses cells with one decimal mark. A thousands separator must stand in the proper places."""

    def __init__(self, decimal: str, missing: Iterable[str] = (), grouping: bool = True) -> None:
        self.decimal = decimal
        spellings = [*MISSING, *(spelling.strip() for spelling in missing)]
        self._missing = {spelling.casefold() for spelling in spellings}
        self.spellings_of_missing = [*spellings, *self._missing, *map(str.upper, self._missing)]
        """The usual ones; `parse` takes them in any case."""
        self._to_nan: dict[Cell, str] = dict.fromkeys(self.spellings_of_missing, "nan")
        mark, other = re.escape(decimal), "," if decimal == "." else "."
        self._plain = re.compile(rf"[-+]?(?:\d+(?:{mark}\d*)?|{mark}\d+){_EXPONENT}", re.ASCII)
        groups = rf"[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        self._grouped = re.compile(rf"[-+]?(?:{groups})(?:{mark}\d+)?" if grouping else "(?!)", re.ASCII)
        self._separators = str.maketrans({other: None, " ": None, "'": None, decimal: "."})
        self._unusual = re.compile(rf"[^-+0-9eEna{mark}\n ]")

    def parse(self, cell: Cell) -> float | None:
        """NaN for a missing value; None for text."""
        if not isinstance(cell, str):
            return cell
        text = cell.strip()
        if text.casefold() in self._missing:
            return nan
        if self._plain.fullmatch(text):
            return float(text.replace(",", "."))
        if _INFINITY.fullmatch(text):
            return float(text)
        if _FORTRAN_WITHOUT_MARK.match(text):
            return None  # 1D5 is more often a well or a clone than 100000.
        text = text.translate(_SPELLINGS)
        if self._plain.fullmatch(text) or self._grouped.fullmatch(text):
            with suppress(ValueError):
                return float(text.translate(self._separators))
        return None

    def parse_all(self, cells: Sequence[Cell]) -> tuple[Floats, NDArray[np.bool_]]:
        """The values, and which cells are text. An infinity, which cannot be fitted, counts as text."""
        with suppress(TypeError, ValueError):
            values = self._parse_plain(cells)
            return values, np.isinf(values)
        known = {cell: self.parse(cell) for cell in set(cells)}
        parsed = [known[cell] for cell in cells]
        values = np.array(parsed, np.float64)
        return values, np.array([value is None for value in parsed], bool) | np.isinf(values)

    def _parse_plain(self, cells: Sequence[Cell]) -> Floats:
        """The fast way, for cells that hold nothing but plain numbers and missing values."""
        text = "\n".join(map(self._to_nan.get, cells, cells))  # type: ignore[arg-type]
        if self._unusual.search(text):
            raise ValueError
        values = np.array(text.replace(",", ".").split("\n"), np.float64)
        return values.reshape(len(cells))


class EitherMark:
    """Tells numbers from text before the decimal mark is known."""

    def __init__(self, decimal: str | None, missing: Iterable[str]) -> None:
        self._parsers = [Numbers(mark, missing) for mark in decimal or ".,"]

    def parse(self, cell: Cell) -> float | None:
        """As `Numbers.parse`, with the first mark that makes a number of the cell."""
        return next((value for each in self._parsers if (value := each.parse(cell)) is not None), None)

    def is_number(self, cell: Cell) -> bool:
        """Whether a cell is neither text nor missing."""
        value = self.parse(cell)
        return value is not None and value == value
