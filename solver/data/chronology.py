"""The order of time among labels: dates, times of day, and numbered words such as "day 14"."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from math import inf
from typing import Any

from solver.common.errors import DataError

Moment = tuple[float, ...]
"""Year, month, day and seconds, with 0 for what a label does not say."""

# In English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
_MONTHS = [
    "jan(uary?|uari|vier|v|eiro)?|jän(ner)?|ene(ro)?|gen(naio)?",
    "feb(ruary?|ruari|rero|braio)?|f[eé]v(r|rier|ereiro)?",
    "mar(ch|s|zo|ço|ts)?|märz?|mrz|maart|mrt",
    "apr(il|ile)?|avr(il)?|abr(il)?",
    "ma[yij]o?|mag(gio)?|mei",
    "jun(e|i|io|ho)?|juin|giu(gno)?",
    "jul(y|i|io|ho)?|juil(let)?|lug(lio)?",
    "aug(ust|usti|ustus)?|ao[uû]t|ago(sto)?",
    "sep(t|tember|tembre|tiembre)?|set(tembre|embro)?",
    "o[ck]t(ober|obre|ubre)?|ott(obre)?|out(ubro)?",
    "nov(ember|embre|iembre|embro)?",
    "d[eé][czs](ember|embre|embro)?|dic(iembre|embre)?",
]
_WEEKDAYS = [
    "mon(day)?",
    "tue(s|sday)?",
    "wed(nesday)?",
    "thu(rs?|rsday)?",
    "fri(day)?",
    "sat(urday)?",
    "sun(day)?",
]
_SECONDS = {
    "ms|msec": 0.001,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?|hpi|stunden?": 3600,
    "d|days?|dpi|tage?|jours?|d[ií]as?|dag": 86400,
    "w|wks?|weeks?|wochen?|kw|semaines?|semanas?": 7 * 86400,
    "m|mos?|months?|monate?|mois|mes(es)?": 30.44 * 86400,
    "y|yrs?|years?|jahre?|ans?|años?": 365.25 * 86400,
}
_OCCASION = re.compile(
    r"t|tp|v|q|time ?(point)?|visite?|besuch|cycle|session|wave|round|passage|stage|period|phase"
    r"|quarter|step|dose|follow ?up|fu|date|datum|zeit|when"
)
_AT_FIRST = re.compile(r"screen(ing)?|base ?line|bl|pre\b.*|before|start|birth")
_NUMBERED = re.compile(r"(\D*?)((?:(?<![^\W_])[-−])?\d+(?:[.,]\d+)?)(\D*)")
_CLOCK = re.compile(
    r"(?:^|[ t_]+)(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?|h|uhr)?(?: ?(?:z|utc))?$"
    r"|^(\d\d?) ?([ap])m$"
)
_FILLER = re.compile(r"st|nd|rd|th|of|de|er|年|月|日")


class AmbiguousDates(DataError):
    """It matters whether the day or the month stands first, and nothing says which."""


def order_in_time(labels: Sequence[str], date_order: str | None) -> list[int] | None:
    """The positions of labels that are all dates, times, months or weekdays, earliest first; else None."""
    orders = list(map(_sorted, readings_in_time(labels, date_order)))
    if len(orders) < 2 or orders[0] == orders[1]:
        return orders[0] if orders else None
    if (as_given := list(range(len(labels)))) in orders:
        return as_given
    first, second = next(pair for pair in zip(*orders, strict=True) if pair[0] != pair[1])
    raise AmbiguousDates(
        f"{labels[first]!r} comes before {labels[second]!r} if the day stands first, but after "
        "it if the month does; set `date_order` to day_first or month_first"
    )


def readings_in_time(labels: Sequence[str], date_order: str | None) -> list[list[Moment]]:
    """The labels as moments, in each way in which all can be read. With dots, the day stands first."""
    ways = [date_order] if date_order else ["day_first", "month_first"]
    readings = [moments for way in ways if (moments := _moments(labels, way == "day_first"))]
    return readings[:1] if all(re.match(r"\d+\.\d+\.|\d{4}-", name) for name in labels) else readings


def order_of_occasions(labels: Sequence[str], any_word: bool) -> list[int] | None:
    """The positions of labels such as "day 2" and "week 1", earliest first; else None.

    With `any_word`, all words count, and not only those for times and visits.
    """
    folded = [name.casefold() for name in labels]
    matches = [_NUMBERED.fullmatch(name) for name in folded]
    words = [_words(f"{match[1]} {match[3]}") for match in matches if match]
    if len(words) < 2 or 2 * len(words) < len(labels) or not any(words):
        return None
    if not any_word and _are_codes(folded):
        return None
    units = {word: _seconds(word) for word in set(words)}
    if len(units) == 1 and (any_word or names_occasion(words[0])):
        units[words[0]] = 1
    if not all(units.values()):
        return None
    scales = iter(units[word] for word in words)
    return _sorted(
        [
            _number(match[2]) * next(scales) if match else -inf if _AT_FIRST.fullmatch(_words(name)) else inf
            for name, match in zip(folded, matches, strict=True)
        ]
    )


def names_occasion(name: str) -> bool:
    """Whether a name is, or has, a word for a time or a visit."""
    words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100]).casefold())
    return any(
        _OCCASION.fullmatch(word) or _seconds(word)
        for word in [words, *(word for word in words.split() if len(word) > 2)]
    )


def _are_codes(labels: Sequence[str]) -> bool:
    """Whether labels are like S1 and S2, or T3, T4 and TSH, and not like D0, D14 and M6."""
    letters = [match[1] for name in labels if (match := re.fullmatch(r"([a-z])[-_ ]?\d+", name))]
    others = len(labels) - len(letters) - sum(bool(_AT_FIRST.fullmatch(name)) for name in labels)
    return bool(letters) and (others > 0 or not set(letters) - {"m"} or not set(letters) <= set("dwmtv"))


def _sorted(keys: Sequence[Any]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _seconds(word: str) -> float:
    return next((seconds for unit, seconds in _SECONDS.items() if re.fullmatch(unit, word)), 0)


def _place(word: str, patterns: Sequence[str]) -> int:
    """From 1; 0 if no pattern matches."""
    return next((place for place, pattern in enumerate(patterns, 1) if re.fullmatch(pattern, word)), 0)


def _moments(labels: Sequence[str], day_first: bool) -> list[Moment] | None:
    moments = []
    for name in labels:
        if len(name) > 60 or (moment := _moment(name, day_first)) is None:
            return None
        moments.append(moment)
    return moments


def _moment(name: str, day_first: bool) -> Moment | None:
    with suppress(ValueError, OverflowError):
        if not name.isdecimal():
            moment = datetime.fromisoformat(name)
            moment = moment.astimezone(UTC) if moment.tzinfo else moment
            seconds = (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
            return moment.year, moment.month, moment.day, seconds
    text, seconds = name.casefold(), 0.0
    if clock := _CLOCK.search(text):
        hours, half = int(clock[1] or clock[5]), clock[4] or clock[6]
        hours = hours % 12 + 12 * (half == "p") if half else hours
        text, seconds = (
            text[: clock.start()],
            3600 * hours + 60 * int(clock[2] or 0) + _number(clock[3] or "0"),
        )
    date = _date(text, day_first) if text or not clock else (0, 0, 0)
    return None if date is None else (*date, seconds)


def _date(text: str, day_first: bool) -> tuple[int, int, int] | None:
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    digits = re.findall(r"\d+", text)
    if len(words) == 1 and not digits and (weekday := _place(words[0], _WEEKDAYS)):
        return 0, 0, weekday
    words = [word for word in words if not _place(word, _WEEKDAYS)]
    if words in (["q"], ["w"]) and len(digits) == 2 and max(map(len, digits)) == 4:
        return max(map(int, digits)), min(map(int, digits)), 0
    if not words:
        return _numeric_date(digits, text, day_first)
    month = _place(words[0], _MONTHS) if len(words) == 1 and len(digits) < 3 else 0
    years = [part for part in digits if len(part) == 4] or digits[1:]
    # A spreadsheet writes January 2024 as Jan-24, and the 24th of January as 24-Jan.
    years = years or re.findall(r"^\D+[-'](\d\d)$", text)
    days = [part for part in digits if part not in years] or (digits[:1] if len(digits) == 2 else [])
    return (_year(years[0]) if years else 0, month, int(days[0]) if days else 0) if month else None


def _numeric_date(digits: list[str], text: str, day_first: bool) -> tuple[int, int, int] | None:
    lengths = list(map(len, digits))
    if len(digits) == 2 and 4 in lengths and not re.fullmatch(r"\d+[.,]\d+", text):
        year, month, day = *sorted(digits, key=len, reverse=True), "1"
    elif len(digits) == 3 and lengths[0] == 4:
        year, month, day = digits
    elif len(digits) == 3 and lengths[2] in (2, 4):
        day, month, year = digits if day_first else (digits[1], digits[0], digits[2])
    else:
        return None
    valid = 1 <= int(month) <= 12 and 1 <= int(day) <= 31 and 1800 <= _year(year) <= 2200
    return (_year(year), int(month), int(day)) if valid else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 1900 if int(digits) > 68 else 2000)
