"""The decimal mark of a table, from the cells that can be read in only one way."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from app.readers.errors import Choice, ReadError
from app.readers.tables.grid import Row
from app.readers.tables.numbers import Numbers
from solver.common import quoted

_ENOUGH_VOTES = 25
"""Several cells are heard, so that one mistyped cell is what gets reported."""
_ENOUGH_DOUBTS = 10_000


def find_decimal(rows: Iterable[Row], columns: Sequence[int], delimiter: str | None) -> tuple[str, list[str]]:
    """The mark, and a warning if it rests on custom alone. Cells such as 1,234 can be read both ways."""
    point, comma = Numbers("."), Numbers(",")
    votes, doubts = Counter[str](), Counter[str]()
    examples: dict[str, str] = {}
    for number, column, cell in _marked_cells(rows, columns):
        readings = point.parse(cell), comma.parse(cell)
        if readings.count(None) == 1:
            votes["." if readings[1] is None else ","] += 1
        elif None not in readings and cell != ".":
            mark = "." if "." in cell else ","
            doubts[mark] += 1
            examples.setdefault(mark, f"{quoted(cell)} in row {number}, column {column + 1}")
        if votes.total() >= _ENOUGH_VOTES or doubts.total() >= _ENOUGH_DOUBTS:
            break
    custom = "," if delimiter == ";" else "."
    if votes:
        ((mark, count),) = votes.most_common(1)
        # One stray 1,5 must not turn every 1.234 into 1234.
        if mark == custom or doubts[custom] < 4 * count:
            return mark, []
    elif not doubts or doubts.keys() == {custom} == {"."}:
        return ".", []
    elif doubts.keys() == {custom}:
        return ",", [f"{examples[',']} was read with a decimal comma; for thousands, set `decimal` to '.'"]
    raise ReadError(
        f"{examples.get(custom) or next(iter(examples.values()))} could have a decimal mark or a thousands "
        "separator; set `decimal` to '.' or ','",
        [Choice("The decimal mark is a point", {"decimal": "."}), Choice("It is a comma", {"decimal": ","})],
    )


def _marked_cells(rows: Iterable[Row], columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    for row in rows:
        for column in columns:
            cell = row.cells[column]
            if isinstance(cell, str) and ("." in cell or "," in cell):
                yield row.number, column, cell.strip()
