"""Newest-first pages that neither skip nor repeat a row while others come and go."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, Row, Select, Table, and_, or_

CURSOR_PATTERN = r"^[0-9]{1,12}\.[0-9]{1,20}-[a-z]{3}_[0-9a-f]{24}$"

Item = TypeVar("Item")


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None


def read_page(
    connection: Connection,
    table: Table,
    query: Select[*tuple[Any, ...]],
    limit: int,
    cursor: str | None,
    convert: Callable[[Row[*tuple[Any, ...]]], Item],
) -> Page[Item]:
    created_at, id = table.c.created_at, table.c.id
    if cursor is not None:
        last_time, _, last_id = cursor.partition("-")
        before = float(last_time)
        query = query.where(or_(created_at < before, and_(created_at == before, id < last_id)))
    rows = connection.execute(query.order_by(created_at.desc(), id.desc()).limit(limit + 1)).all()
    following = f"{rows[limit - 1].created_at!r}-{rows[limit - 1].id}" if len(rows) > limit else None
    return Page([convert(row) for row in rows[:limit]], following)
