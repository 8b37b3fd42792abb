"""Pieces of messages, so that all of them count, list and suggest alike."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "3 rows"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def shape_text(shape: Sequence[int | None]) -> str:
    """Such as "ragged × 21 × 108"."""
    return " × ".join("ragged" if size is None else str(size) for size in shape) or "scalar"


def first_few(items: Sequence[object], most: int = 8) -> str:
    """The first `most` items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def named(indices: Sequence[int], labels: Sequence[object] | None) -> str:
    """The first few indices of a mode, by label where there are labels."""
    return first_few([f"'{labels[index]}'" if labels else index for index in indices], 5)


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """The nearest known name, or all of them when none is near."""
    names = list(known)
    nearest = get_close_matches(unknown, names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
