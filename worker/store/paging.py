"""Newest-first pages that neither skip nor repeat a row while others come and go."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Row, Select, tuple_

CURSOR_PATTERN = r"^[0-9]{1,12}\.[0-9]{1,20}-[a-z]{3}_[0-9a-f]{24}$"

Item = TypeVar("Item")
Query = Select[*tuple[Any, ...]]


@dataclass(frozen=True)
class Page(Generic[Item]):
    """Items, and the cursor of those that follow."""

    items: list[Item]
    next: str | None


def newest(query: Query, limit: int, cursor: str | None) -> Query:
    """The rows from the cursor on: those of a page, and one more to show whether another follows."""
    created_at, id = query.selected_columns.created_at, query.selected_columns.id
    if cursor is not None:
        last_time, _, last_id = cursor.partition("-")
        # As a pair, which both databases look up in an index.
        query = query.where(tuple_(created_at, id) < (float(last_time), last_id))
    return query.order_by(created_at.desc(), id.desc()).limit(limit + 1)


def cursor_after(rows: Sequence[Row[*tuple[Any, ...]]], count: int) -> str | None:
    """Where the next page begins, if this one has the first `count` of these rows."""
    return f"{rows[count - 1].created_at!r}-{rows[count - 1].id}" if len(rows) > count else None
