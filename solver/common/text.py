"""Pieces of messages, so that all of them count, list and suggest alike."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MOST_COMPARED = 100_000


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


def nearest(unknown: str, known: Iterable[str]) -> str:
    """As `suggestion`, for labels: there may be very many, and numbers are near by their value."""
    names = list(dict.fromkeys(known))
    try:
        close = [min(names, key=lambda name: abs(float(name) - float(unknown)))]
    except ValueError:
        folded = {name[:100].casefold(): name for name in names[:_MOST_COMPARED]}
        close = [
            folded[name] for name in get_close_matches(unknown[:100].casefold(), folded, n=1, cutoff=0.5)
        ]
    return (
        f"did you mean {quoted(close[0])}?" if close else f"there are {first_few(list(map(quoted, names)))}"
    )


def quoted(text: object) -> str:
    """A user's text for a message: in quotes, and cut short if it is long."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """The nearest known name, or all of them when none is near."""
    names = list(known)
    nearest = get_close_matches(unknown, names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
