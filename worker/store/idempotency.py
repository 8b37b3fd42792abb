"""The tensor or job that a request made, found again by its Idempotency-Key."""

from sqlalchemy import Connection, Table, select

from worker.store.errors import KeyReused
from worker.store.records import Idempotency


def request_columns(idempotency: Idempotency | None) -> dict[str, str | None]:
    """What a new row keeps of its request."""
    key, digest = idempotency or (None, None)
    return {"request_key": key, "request_digest": digest}


def made_before(connection: Connection, table: Table, owner: str, idempotency: Idempotency) -> str | None:
    """The id of the row that this very request made, if any."""
    mine = select(table.c.id, table.c.request_digest).where(table.c.owner == owner)
    row = connection.execute(mine.where(table.c.request_key == idempotency.key)).first()
    if row is not None and row.request_digest != idempotency.request:
        raise KeyReused(f"this Idempotency-Key made {row.id} from another request; use a new key")
    return None if row is None else row.id
