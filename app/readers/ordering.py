"""The order of files, sheets and labels."""

from collections.abc import Sequence

from natsort import natsort_keygen, ns

from app.readers.errors import Choice, ReadError
from solver.data import AmbiguousDates, order_in_time

natural_key = natsort_keygen(alg=ns.IGNORECASE)
"""Sorts 2 before 10."""


def order_of_dates(labels: Sequence[str], date_order: str | None) -> list[int] | None:
    """As `order_in_time`, but dates that could be read in two ways come with their choices."""
    try:
        return order_in_time(labels, date_order)
    except AmbiguousDates as error:
        ways = [
            Choice(f"The {part} stands first", {"date_order": f"{part}_first"}) for part in ("day", "month")
        ]
        raise ReadError(str(error), ways) from None


def in_natural_order(names: Sequence[str], date_order: str | None) -> list[int]:
    """The positions of the names of files or sheets: by time if they are dates, else with 2 before 10."""
    natural = sorted(range(len(names)), key=lambda position: natural_key(names[position]))
    order = order_of_dates([names[position] for position in natural], date_order)
    return [natural[position] for position in order] if order else natural
