"""Delimited text as a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from app.readers.errors import ReadError, quoted
from app.readers.tables.encodings import STRAY_BYTES
from app.readers.tables.grid import SAMPLE_ROWS, Grid, Row
from app.readers.tables.numbers import EitherMark
from solver.spec import ReaderOptions

_DELIMITERS = "\t;|, "
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1 << 16


def text_grid(path: Path, encoding: str, options: ReaderOptions) -> Grid:
    delimiter = _given(options.delimiter) if options.delimiter else _detected(path, encoding, options)
    return Grid(partial(_rows, path, encoding, delimiter), delimiter)


def _given(name: str) -> str:
    delimiter = _NAMES.get(name.lower(), name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ReadError(f"the delimiter {quoted(name)} must be one character, or one of {', '.join(_NAMES)}")
    return delimiter


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors=STRAY_BYTES, newline="") as file:
        # Joined files have byte-order marks inside; DOS ended a file with Ctrl-Z; C pads with zeros.
        yield from (line.lstrip("\ufeff").rstrip("\x1a").replace("\0", "") for line in file)


def _rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    return _split(_lines(path, encoding), delimiter)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise ReadError(f"row {number} opens a quotation mark that swallows the rows after it")
            yield Row(number, cells)  # type: ignore[arg-type]
            number = reader.line_num + 1
    except csv.Error as error:
        raise ReadError(
            f"row {number} cannot be split ({error}); look for an unclosed quotation mark, or set `delimiter`"
        ) from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """A cell may have line breaks, but not whole rows of numbers after them."""
    mark = re.escape(delimiter)
    return bool(re.search(rf"[\r\n][^\r\n]*{mark} *[-\d.,]+ *({mark}|[\r\n])", cell))


def _detected(path: Path, encoding: str, options: ReaderOptions) -> str:
    """The delimiter that leaves most digits in cells that are numbers; the rarer one wins a tie."""
    lines = _sample(path, encoding, options.skip_rows)
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])):
        return _given(hint[1])
    numbers = EitherMark(options.decimal, options.missing)
    scores = {
        mark: _score(lines, mark, numbers) for mark in _DELIMITERS if any(mark in line for line in lines)
    }
    if options.decimal == "," and not any('"' in line for line in lines):
        scores.pop(",", None)
    if " " in scores and _spaces_only_pad(scores):
        del scores[" "]
    fallback = "," if options.decimal != "," else ";"
    best = max(scores, key=scores.__getitem__, default=fallback)
    return next((mark for mark, score in scores.items() if score[0] == scores[best][0] > 0), best)


def _spaces_only_pad(scores: dict[str, tuple[int, int]]) -> bool:
    """Spaces also stand within labels, as in "Sample 12,5", so they must win clearly."""
    digits, per_row = scores[" "]
    return any(
        score[0] and (per_row < 2 or digits < score[0] * (1.2 if mark == "," else 2))
        for mark, score in scores.items()
        if mark != " "
    )


def _sample(path: Path, encoding: str, skip: int) -> list[str]:
    lines, size = [], 0
    for number, line in enumerate(_lines(path, encoding)):
        if number >= skip and line.strip():
            lines.append(line)
            size += len(line)
        if len(lines) >= SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(lines) >= 5):
            break
    return lines


def _score(lines: list[str], delimiter: str, numbers: EitherMark) -> tuple[int, int]:
    """Digits within numbers, and the usual count of numbers in a row."""
    digits, counts = 0, Counter[int]()
    for line in lines:
        try:
            cells = next(_split([line], delimiter)).cells
        except ReadError:
            continue
        found = [str(cell) for cell in cells if numbers.parse(cell) is not None] if len(cells) > 1 else []
        digits += sum(map(str.isdigit, "".join(found)))
        counts[len(found)] += 1
    return digits, max(counts, key=lambda count: (counts[count], count), default=0)
