"""API keys. Only their digests are kept; a key is random and long, so a fast hash is enough."""

import hashlib
import re
import secrets
from dataclasses import dataclass

from sqlalchemy import bindparam, func, insert, select, update

from worker.store.database import Database
from worker.store.errors import NotFound, StoreError
from worker.store.ids import is_id, new_id
from worker.store.tables import keys

KEYLESS_OWNER = "local"
"""Who owns what is stored while the service has no keys."""

_ANY = select(keys.c.id).limit(1)
_OWNER = select(keys.c.owner).where(keys.c.digest == bindparam("digest"), keys.c.revoked_at.is_(None))


@dataclass(frozen=True)
class Key:
    """A key's record, without its secret."""

    id: str
    owner: str
    created_at: float
    revoked_at: float | None


class Keys:
    """Changes take effect at the next request, in every process."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, owner: str) -> tuple[Key, str]:
        """A new key, and its secret, which can't be seen again."""
        if not re.fullmatch(r"\w[\w .@+-]{0,99}", owner):
            raise StoreError("an owner's name is 1 to 100 letters, digits, spaces or any of . _ @ + -")
        secret = f"cmtf_{secrets.token_urlsafe(32)}"
        with self._database.write() as transaction:
            key = Key(new_id("key"), owner, transaction.now, None)
            transaction.execute(insert(keys).values(**vars(key), digest=_digest(secret)))
        return key, secret

    def list(self) -> list[Key]:
        query = select(keys.c.id, keys.c.owner, keys.c.created_at, keys.c.revoked_at)
        with self._database.connect() as connection:
            return [Key(*row) for row in connection.execute(query.order_by(keys.c.created_at))]

    def revoke(self, id: str) -> None:
        with self._database.write() as transaction:
            since = func.coalesce(keys.c.revoked_at, transaction.now)
            change = update(keys).where(keys.c.id == id).values(revoked_at=since)
            if not is_id(id) or not transaction.execute(change).rowcount:
                raise NotFound("key", id)

    def exist(self) -> bool:
        """Revoked keys count, so that revoking the last one does not open the service to all."""
        with self._database.connect() as connection:
            return connection.scalar(_ANY) is not None

    def owner_of(self, secret: str) -> str | None:
        with self._database.connect() as connection:
            return connection.scalar(_OWNER, {"digest": _digest(secret)})


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
