"""What each owner may hold."""

from dataclasses import dataclass

from pydantic import ByteSize
from sqlalchemy import Connection, func, insert, select, update

from worker.store.database import Transaction
from worker.store.errors import QuotaExceeded
from worker.store.records import UNFINISHED
from worker.store.tables import jobs, owners


@dataclass(frozen=True)
class Quota:
    """The limits of one owner. Its checks raise `QuotaExceeded`."""

    queued_jobs: int
    stored_bytes: int

    def check_bytes(self, connection: Connection, owner: str, adding: int) -> None:
        stored = connection.scalar(select(owners.c.stored_bytes).where(owners.c.name == owner)) or 0
        if stored + adding > self.stored_bytes:
            raise QuotaExceeded(
                f"you store {_size(stored)} and this adds {_size(adding)}, but the limit is "
                f"{_size(self.stored_bytes)} (CMTF_MAX_STORED_BYTES); delete tensors or jobs"
            )

    def check_jobs(self, connection: Connection, owner: str) -> None:
        mine = select(func.count()).where(jobs.c.status.in_(UNFINISHED), jobs.c.owner == owner)
        if (count := connection.execute(mine).scalar_one()) >= self.queued_jobs:
            raise QuotaExceeded(
                f"you have {count} unfinished jobs and the limit is {self.queued_jobs} "
                "(CMTF_MAX_QUEUED_JOBS); wait for some to finish, or cancel some"
            )


def charge(transaction: Transaction, owner: str, size: int) -> None:
    """Add to an owner's stored bytes, or take from them. An owner's first charge opens the account."""
    change = update(owners).where(owners.c.name == owner).values(stored_bytes=owners.c.stored_bytes + size)
    if not transaction.execute(change).rowcount:
        transaction.execute(insert(owners).values(name=owner, stored_bytes=size))


def _size(size: int) -> str:
    return ByteSize(size).human_readable(separator=" ")
