"""The decimal mark of a table, from the first cell that can be read in only one way."""

from collections.abc import Iterable, Sequence

from app.readers.errors import ReadError, quoted
from app.readers.tables.grid import Row
from app.readers.tables.numbers import Numbers


def find_decimal(rows: Iterable[Row], columns: Sequence[int], delimiter: str | None) -> tuple[str, list[str]]:
    """The mark, and a warning if it rests on custom alone."""
    point, comma = Numbers("."), Numbers(",")
    doubtful: dict[str, str] = {}
    votes = {".": 0, ",": 0}
    for row in rows:
        for column in columns:
            cell = row.cells[column]
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            readings = point.parse(cell), comma.parse(cell)
            if readings.count(None) == 1:
                votes["." if readings[1] is None else ","] += 1
            elif None not in readings and cell.strip() != ".":
                place = f"{quoted(cell.strip())} in row {row.number}, column {column + 1}"
                doubtful.setdefault("." if "." in cell else ",", place)
        # Several cells are heard, so that one mistyped cell is what gets reported.
        if max(votes.values()) >= 25:
            break
    if any(votes.values()):
        return _elected(votes, doubtful, delimiter), []
    return _customary(doubtful, delimiter)


def _elected(votes: dict[str, int], doubtful: dict[str, str], delimiter: str | None) -> str:
    mark = max(votes, key=votes.__getitem__)
    # A comma-separated file with a stray "1,5" must not turn its every 1.234 into 1234.
    if mark == "," and delimiter == "," and "." in doubtful and votes[mark] < 3:
        raise _ambiguous(doubtful["."])
    return mark


def _customary(doubtful: dict[str, str], delimiter: str | None) -> tuple[str, list[str]]:
    """Every mark is followed by three digits, as in 1,234. Semicolons go with decimal commas."""
    if not doubtful or (doubtful.keys() == {"."} and delimiter != ";"):
        return ".", []
    if doubtful.keys() == {","} and delimiter == ";":
        return ",", [
            f"{doubtful[',']} was read with a decimal comma; if it separates thousands, set decimal=."
        ]
    raise _ambiguous(next(iter(doubtful.values())))


def _ambiguous(place: str) -> ReadError:
    return ReadError(
        f"{place} could have a decimal mark or a thousands separator; set `decimal` to '.' or ','"
    )
