"""Delimited text as a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain
from math import inf
from pathlib import Path

from app.readers.errors import ReadError
from app.readers.tables.blocks import Block
from app.readers.tables.encodings import STRAY_BYTES
from app.readers.tables.grid import SAMPLE_ROWS, ChunkParser, Grid, Row
from app.readers.tables.numbers import EitherMark
from solver.common import quoted
from solver.spec import ReaderOptions

LARGE_FILE = 1 << 20
"""Beyond so many bytes, a compiled parser is worth its import."""
CHUNK = 1 << 22
"""The characters that it gets at a time. One odd row sends no more than these the slow way."""

_DELIMITERS = "\t;|, "
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_NUMBERS_ONLY = re.compile(r"(?=.*\d[,;\t] *[-\d])[-+\d.,;eE\s]+")
_SAMPLE_CHARACTERS = 1 << 16


def text_grid(path: Path, encoding: str, options: ReaderOptions) -> Grid:
    """The file split at the given delimiter, or at the one that suits it."""
    delimiter = _given(options.delimiter) if options.delimiter else _detected(path, encoding, options)
    chunks = partial(_chunks, path, encoding, delimiter) if path.stat().st_size > LARGE_FILE else None
    return Grid(partial(_rows, path, encoding, delimiter), delimiter, chunks)


def _given(name: str) -> str:
    delimiter = _NAMES.get(name.lower(), name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ReadError(f"the delimiter {quoted(name)} must be one character, or one of {', '.join(_NAMES)}")
    return delimiter


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors=STRAY_BYTES, newline="") as file:
        yield from map(_cleaned, file)


def _cleaned(line: str) -> str:
    """Joined files have byte-order marks inside; DOS ended a file with Ctrl-Z; C pads with zeros."""
    return line.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")


def _chunks(
    path: Path, encoding: str, delimiter: str, start: int, parse: ChunkParser
) -> Iterator[Row | Block]:
    with path.open(encoding=encoding, errors=STRAY_BYTES, newline="") as file:
        number = yield from _split(map(_cleaned, file), delimiter, 1, start - 1)
        while text := file.readline():
            # The parser's cost for each column must stay small beside its cost for the rows.
            text += file.read(min(max(CHUNK, 1000 * len(text)), 8 * CHUNK)) + file.readline()
            if block := parse(text, number):
                yield block
                number += len(block.row_numbers)
            else:
                lines = io.StringIO(text, newline="").readlines()
                # A quoted cell may run on beyond the chunk.
                onward = map(_cleaned, chain(lines, file))
                number = yield from _split(onward, delimiter, number, number + len(lines) - 1)


def _rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    return _split(_lines(path, encoding), delimiter)


def _split(
    lines: Iterable[str], delimiter: str, first: int = 1, last: float = inf
) -> Generator[Row, None, int]:
    """The rows that begin in the lines from `first` to `last`. Returns the number of the next line."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        while number <= last and (cells := next(reader, None)) is not None:
            following = first + reader.line_num
            if following > number + 1 and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise ReadError(f"row {number} opens a quotation mark that swallows the rows after it")
            yield Row(number, cells)  # type: ignore[arg-type]
            number = following
    except csv.Error as error:
        raise ReadError(
            f"row {number} cannot be split ({error}); look for an unclosed quotation mark, or set `delimiter`"
        ) from None
    return number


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
        elif len(lines) > 3 and all(_NUMBERS_ONLY.fullmatch(last) for last in lines[-3:]):
            break  # What follows the numbers may be a log, set out with spaces.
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
