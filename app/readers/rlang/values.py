"""R's objects as plain values with their attributes, from the tree that `rdata` parses."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.readers.errors import ReadError
from app.readers.labels import label
from app.readers.limits import Budget

_LATIN1 = 4
_SECONDS = {"Date": 86400, "POSIXct": 1}
UNNAMED = "data"
"""What the one object of an .rds file is called."""


@dataclass(frozen=True)
class Value:
    """`content` is an array for kind "numbers", a list for "text" and "list", and else None."""

    kind: str
    content: Any = None
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """The content of an attribute, or None."""
        return self.attributes.get(name, Value("")).content

    def inherits(self, name: str) -> bool:
        """As R's function of that name."""
        return name in (self.attribute("class") or [])

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array; a vector has one size."""
        dimensions = self.attribute("dim")
        return (len(self.content),) if dimensions is None else tuple(map(int, dimensions))

    def items(self) -> list[tuple[str, "Value"]]:
        """The members of a list, each under its name or else its number from 1."""
        names = self.attribute("names") or [None] * len(self.content)
        return [
            (name or str(number), item)
            for number, (name, item) in enumerate(zip(names, self.content, strict=True), 1)
        ]


def load(path: Path, budget: Budget) -> dict[str, Value]:
    """The objects of a file that is not compressed, by name."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    constructors = {
        name: partial(_sequence, construct, budget) if name.startswith(b"compact") else construct
        for name, construct in DEFAULT_ALTREP_MAP.items()
    }
    content = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content, altrep_constructor_dict=constructors)
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise ReadError(
            f"the R file holds a kind of object that cannot be read ({str(error)[:80]}); save only the data, "
            "as in saveRDS(as.matrix(x), 'x.rds')"
        ) from error
    if content.startswith(b"RD"):
        return {name: _value(item) for name, item in _pairs(parsed.object)}
    return {UNNAMED: _value(parsed.object)}


def _sequence(construct: Any, budget: Budget, state: Any) -> Any:
    """1:n takes a few bytes in the file, however long it is."""
    budget.foresee([int(state.value[0])])
    budget.unpack(8 * int(state.value[0]))
    return construct(state)


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield _text(symbol.value) or "", node.value[0]
        node = node.value[1]


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    return label(node.value.decode("cp1252", "replace") if node.info.gp & _LATIN1 else bytes(node.value))


def _value(node: Any) -> Value:
    kind = node.info.type.name
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC", "S4"):
        return Value("complex numbers" if kind == "CPLX" else "NULL" if kind == "NILVALUE" else "no data")
    attributes = {name: _value(item) for name, item in _pairs(node.attributes)}
    match kind:
        case "STR":
            return Value("text", list(map(_text, node.value)), attributes)
        case "VEC":
            return Value("list", list(map(_value, node.value)), attributes)
        case "S4":
            return Value("an S4 object", None, attributes)
    return _by_class(Value("numbers", node.value, attributes))


def _by_class(value: Value) -> Value:
    """Dates become text, and bit64's integers are taken out of the doubles that they are kept in."""
    if value.inherits("integer64"):
        return Value("numbers", np.ma.masked_equal(value.content.view(np.int64), -(2**63)), value.attributes)
    if unit := next((seconds for name, seconds in _SECONDS.items() if value.inherits(name)), None):
        counts = np.ma.filled(value.content.astype(np.float64), np.nan).tolist()
        zone = _zone(value)
        dates = {
            count: label(datetime.fromtimestamp(unit * count, zone).replace(tzinfo=None))
            for count in set(counts)
            if np.isfinite(count)
        }
        return Value("text", list(map(dates.get, counts)), value.attributes)
    return value


def _zone(value: Value) -> tzinfo:
    """UTC for times without a zone, which R would show in that of its own machine."""
    try:
        return ZoneInfo(value.attribute("tzone")[0])
    except (TypeError, ValueError, KeyError, OSError):
        return UTC
