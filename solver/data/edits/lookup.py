"""Finding labels among others, however each was spelled."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile

from solver.data.spelling import likeness

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d+)?")


def spellings_in(known: Sequence[str], wanted: Sequence[str]) -> list[str | None]:
    """For each wanted label the known one that it means: the same, or else the only one that is like it."""
    present, distinct = set(known), set(wanted)
    if distinct <= present:
        return list(wanted)
    # A label that is asked for as it stands is not also another one's, as with the genes Cat and CAT.
    alike = _only_ones(present - distinct, _form)
    return [label if label in present else alike.get(_form(label)) for label in wanted]


def without_affixes(labels: Sequence[str]) -> list[str]:
    """Less the words that all begin or end with, as blank_s1 and blank_s2 do."""
    for _ in ("beginning", "end"):
        shared = takewhile(lambda pair: pair[0] == pair[1], zip(min(labels), max(labels), strict=False))
        cut = max((at for at, (letter, _) in enumerate(shared, 1) if letter in " _.-"), default=0)
        labels = [label[cut:][::-1] for label in labels]
    return list(labels)


def repeats(labels: Sequence[str]) -> set[str]:
    """The labels that occur more than once."""
    return {label for label, times in Counter(labels).items() if times > 1}


def _form(label: str) -> str:
    """250.0 is 250, but 007 is not 7."""
    return f"{float(label):.15g}" if len(label) < 16 and _NUMBER.fullmatch(label) else likeness(label)


def _only_ones(labels: set[str], form: Callable[[str], str]) -> dict[str, str]:
    forms = {label: form(label) for label in labels}
    shared = repeats(list(forms.values()))
    return {own: label for label, own in forms.items() if own not in shared}
