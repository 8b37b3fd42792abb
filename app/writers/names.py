"""Users' names, made fit for files, sheets and struct fields."""

import re
from collections.abc import Iterable
from itertools import count


def unique_names(names: Iterable[str], forbidden: str, length: int) -> list[str]:
    """Replace what `forbidden` matches, shorten, and number the names that then collide in any case."""
    taken: dict[str, str] = {}
    for name in names:
        safe = candidate = re.sub(forbidden, "_", name[:length]) or "_"
        suffixes = (f"_{number}" for number in count(2))
        while candidate.casefold() in taken:
            suffix = next(suffixes)
            candidate = safe[: length - len(suffix)] + suffix
        taken[candidate.casefold()] = candidate
    return list(taken.values())


def one_line(text: object) -> str:
    """With a space for all that could end a line, a field or a string."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", str(text))
