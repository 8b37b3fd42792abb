"""Stored tensors: a light row each, and their files."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from worker.store.database import LEDGER, Database, Transaction
from worker.store.errors import Conflict, Lost, MadeMeanwhile, NotFound, StoreError
from worker.store.idempotency import made_before, request_columns
from worker.store.ids import is_id
from worker.store.needs import refuse_if_needed
from worker.store.owners import Quota, charge
from worker.store.paging import Page, cursor_after, newest
from worker.store.records import Idempotency, StoredTensor
from worker.store.scratch import Scratch
from worker.store.storage import Storage
from worker.store.tables import tensors
from worker.store.tensor_files import StagedTensor, TensorFiles


class Tensors:
    """Another owner's tensor is not found."""

    def __init__(self, database: Database, storage: Storage, scratch: Scratch, quota: Quota) -> None:
        self._database = database
        self._storage = storage
        self._scratch = scratch
        self._quota = quota

    def add(self, owner: str, tensor: StagedTensor, idempotency: Idempotency | None = None) -> StoredTensor:
        """Store an upload. A repeat gets the first tensor."""
        try:
            with self.adding(owner, [tensor], idempotency) as transaction:
                return StoredTensor(tensor.id, tensor.summary, tensor.bytes, transaction.now)
        except StoreError:
            if idempotency and (earlier := self.repeated(owner, idempotency)):
                return earlier
            raise

    @contextmanager
    def adding(
        self, owner: str, staged: Sequence[StagedTensor], idempotency: Idempotency | None = None
    ) -> Iterator[Transaction]:
        """The transaction in which these tensors enter the store. If it is refused, none does."""
        folders = [f"tensors/{tensor.id}" for tensor in staged]
        may_be_named = False
        try:
            for tensor, folder in zip(staged, folders, strict=True):
                for path in sorted(tensor.folder.iterdir()):
                    self._storage.put(f"{folder}/{path.name}", path)
            with self._database.write(LEDGER) as transaction:
                self._insert(transaction, owner, staged, idempotency)
                yield transaction
                may_be_named = True  # A commit that is not answered may still have gone through.
        except StoreError:
            if not may_be_named:
                self._storage.discard(folders=folders)
            raise

    def repeated(self, owner: str, idempotency: Idempotency) -> StoredTensor | None:
        """The tensor that this very request made before, if any."""
        with self._database.connect() as connection:
            id = made_before(connection, tensors, owner, idempotency)
            return None if id is None else _find(connection, owner, id)

    def made_by(self, owner: str, recipe: str, ingredients: Collection[str]) -> str | None:
        """The id of the edited tensor with this recipe, if any. It and its ingredients count as just used."""
        concerned = tensors.c.owner == owner, (tensors.c.recipe == recipe) | tensors.c.id.in_(ingredients)
        with self._database.write(LEDGER) as transaction:
            renewal = update(tensors).where(*concerned).values(used_at=transaction.now)
            rows = transaction.execute(renewal.returning(tensors.c.id, tensors.c.recipe)).all()
        return next((row.id for row in rows if row.recipe == recipe), None)

    def check_room(self, owner: str, request_key: str | None) -> None:
        """Refuse an owner who has no room left at all, before an upload is spent. A repeat needs none."""
        known = select(tensors.c.id).where(tensors.c.owner == owner, tensors.c.request_key == request_key)
        with self._database.connect() as connection:
            if request_key is None or connection.scalar(known) is None:
                self._quota.check_bytes(connection, owner, 1)

    def get(self, owner: str, id: str) -> StoredTensor:
        with self._database.connect() as connection:
            return _find(connection, owner, id)

    def files(self, id: str) -> TensorFiles:
        """The description and values of a tensor whose owner has been checked."""

        def path_of(name: str) -> Path:
            try:
                return self._storage.path(f"tensors/{id}/{name}")
            except Lost:
                with self._database.connect() as connection:
                    if connection.scalar(select(tensors.c.id).where(tensors.c.id == id)) is None:
                        raise NotFound("tensor", id) from None
                raise

        return TensorFiles(path_of, self._scratch.root)

    def list(self, owner: str, limit: int, cursor: str | None = None) -> Page[StoredTensor]:
        with self._database.connect() as connection:
            mine = select(tensors).where(tensors.c.owner == owner)
            rows = connection.execute(newest(mine, limit, cursor)).all()
        return Page([_record(row) for row in rows[:limit]], cursor_after(rows, limit))

    def delete(self, owner: str, id: str) -> None:
        with self._database.write(LEDGER) as transaction:
            tensor = _find(transaction.connection, owner, id)
            refuse_if_needed(transaction, id)
            transaction.execute(delete(tensors).where(tensors.c.id == id))
            charge(transaction, owner, -tensor.bytes)
        self._storage.discard(folders=[f"tensors/{id}"])

    def _insert(
        self,
        transaction: Transaction,
        owner: str,
        staged: Sequence[StagedTensor],
        idempotency: Idempotency | None,
    ) -> None:
        if idempotency and made_before(transaction.connection, tensors, owner, idempotency):
            raise Conflict("the same upload is being sent twice")
        if recipes := [tensor.recipe for tensor in staged if tensor.recipe]:
            twins = select(tensors.c.id).where(tensors.c.owner == owner, tensors.c.recipe.in_(recipes))
            if transaction.execute(twins).first():
                raise MadeMeanwhile
        size = sum(tensor.bytes for tensor in staged)
        self._quota.check_bytes(transaction.connection, owner, size)
        charge(transaction, owner, size)
        for tensor in staged:
            row = {"id": tensor.id, "owner": owner, "summary": tensor.summary, "bytes": tensor.bytes}
            row |= {"recipe": tensor.recipe, "created_at": transaction.now, "used_at": transaction.now}
            transaction.execute(insert(tensors), row | request_columns(idempotency))


def _find(connection: Connection, owner: str, id: str) -> StoredTensor:
    query = select(tensors).where(tensors.c.id == id, tensors.c.owner == owner)
    row = connection.execute(query).first() if is_id(id) else None
    if row is None:
        raise NotFound("tensor", id)
    return _record(row)


def _record(row: Row[*tuple[Any, ...]]) -> StoredTensor:
    return StoredTensor(row.id, row.summary, row.bytes, row.created_at)
