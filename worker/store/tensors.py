"""Stored tensors: a light row each, and their files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select

from worker.store.blobs import Blobs, discard
from worker.store.database import Database, Transaction
from worker.store.errors import NotFound, StoreError, Unavailable
from worker.store.ids import is_id
from worker.store.needs import refuse_if_needed
from worker.store.owners import Quota, charge
from worker.store.paging import Page, read_page
from worker.store.records import StoredTensor
from worker.store.tables import tensors
from worker.store.tensor_files import StagedTensor, TensorFiles


class Tensors:
    def __init__(self, database: Database, blobs: Blobs, quota: Quota) -> None:
        self._database = database
        self._blobs = blobs
        self._quota = quota

    def add(self, owner: str, tensor: StagedTensor) -> StoredTensor:
        with self.adding(owner, [tensor]) as transaction:
            return StoredTensor(tensor.id, tensor.summary, tensor.bytes, transaction.now)

    @contextmanager
    def adding(self, owner: str, staged: Sequence[StagedTensor]) -> Iterator[Transaction]:
        """The transaction in which these tensors enter the store. If it is refused, none does."""
        try:
            for tensor in staged:
                for path in sorted(tensor.folder.iterdir()):
                    self._blobs.put(f"tensors/{tensor.id}/{path.name}", path)
            with self._database.write() as transaction:
                self._insert(transaction, owner, staged)
                yield transaction
        except Unavailable:
            raise  # The commit may have gone through, so the files stay; if not, they are collected later.
        except StoreError:
            discard(self._blobs, [f"tensors/{tensor.id}" for tensor in staged])
            raise

    def check_room(self, owner: str) -> None:
        """Refuse an owner who has no room left at all, before an upload is spent."""
        with self._database.connect() as connection:
            self._quota.check_bytes(connection, owner, 1)

    def get(self, owner: str, id: str) -> StoredTensor:
        with self._database.connect() as connection:
            return _find(connection, owner, id)

    def files(self, id: str) -> TensorFiles:
        """The description and values of a tensor whose owner has been checked."""

        def path_of(name: str) -> Path:
            try:
                return self._blobs.path(f"tensors/{id}/{name}")
            except FileNotFoundError:
                raise NotFound("tensor", id) from None

        return TensorFiles(path_of)

    def list(self, owner: str, limit: int, cursor: str | None = None) -> Page[StoredTensor]:
        with self._database.connect() as connection:
            query = select(tensors).where(tensors.c.owner == owner)
            return read_page(connection, tensors, query, limit, cursor, _record)

    def delete(self, owner: str, id: str) -> None:
        with self._database.write() as transaction:
            tensor = _find(transaction.connection, owner, id)
            refuse_if_needed(transaction, id)
            transaction.execute(delete(tensors).where(tensors.c.id == id))
            charge(transaction, owner, -tensor.bytes)
        discard(self._blobs, [f"tensors/{id}"])

    def _insert(self, transaction: Transaction, owner: str, staged: Sequence[StagedTensor]) -> None:
        size = sum(tensor.bytes for tensor in staged)
        self._quota.check_bytes(transaction.connection, owner, size)
        charge(transaction, owner, size)
        for tensor in staged:
            row = {"id": tensor.id, "owner": owner, "summary": tensor.summary, "bytes": tensor.bytes}
            transaction.execute(
                insert(tensors).values(**row, created_at=transaction.now, used_at=transaction.now)
            )


def _find(connection: Connection, owner: str, id: str) -> StoredTensor:
    query = select(tensors).where(tensors.c.id == id, tensors.c.owner == owner)
    row = connection.execute(query).first() if is_id(id) else None
    if row is None:
        raise NotFound("tensor", id)
    return _record(row)


def _record(row: Row[*tuple[Any, ...]]) -> StoredTensor:
    return StoredTensor(row.id, row.summary, row.bytes, row.created_at)
