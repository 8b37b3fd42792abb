"""Labels that look alike: they differ only in spacing, Unicode form or letter case."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from solver.common.text import first_few

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
# Between digits a space tells "1 12" from "11 2".
_SPACE = re.compile(r"(?<!\d) | (?!\d)")


def without_spacing(label: str) -> str:
    """The same for all labels that differ only in spacing or Unicode form."""
    if label.isascii() and label.isalnum():
        return label
    normal = unicodedata.normalize("NFKC", _INVISIBLE.sub("", label))
    return _SPACE.sub("", " ".join(normal.split()))


def likeness(label: str) -> str:
    """The same for all labels that look alike."""
    return without_spacing(label).casefold()


def lookalikes(labels: Iterable[str]) -> list[list[str]]:
    """Each set of two or more labels that look alike, in order of first appearance."""
    keys = {label: likeness(label) for label in dict.fromkeys(labels)}
    spellings: dict[str, list[str]] = {key: [] for key, count in Counter(keys.values()).items() if count > 1}
    for label, key in keys.items() if spellings else ():
        spellings.get(key, []).append(label)
    return list(spellings.values())


def spelled_alike(lists: Sequence[list[str]]) -> list[list[str]]:
    """The lists, with labels that look alike in the first of their spellings.

    Spellings that stand side by side in one list are meant to differ, as some genes do, and stay.
    """
    if all(labels == lists[0] for labels in lists):
        return list(lists)
    groups, sets = lookalikes(label for labels in lists for label in labels), list(map(set, lists))
    first = {
        label: group[0]
        for group in groups
        if all(len(own.intersection(group)) < 2 for own in sets)
        for label in group
    }
    return [[first.get(label, label) for label in labels] for labels in lists]


def respellings(given: Sequence[list[str]], respelled: Sequence[list[str]]) -> list[list[str]]:
    """Each label that `spelled_alike` changed, after the spelling that it took."""
    pairs = (pair for lists in zip(respelled, given, strict=True) for pair in zip(*lists, strict=True))
    return [list(pair) for pair in dict.fromkeys(pairs) if pair[0] != pair[1]]


def spellings_text(groups: Sequence[Sequence[str]]) -> str:
    """Such as "'nitrate' and 'Nitrate'", with the characters that cannot be seen written out."""
    return first_few([" and ".join(repr(label[:60]) for label in group[:4]) for group in groups], 5)
