"""What the store can refuse. Each message is meant for the user."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager


class StoreError(Exception):
    """The base of all below."""


class NotFound(StoreError):
    """No such thing, or it is another owner's."""

    def __init__(self, noun: str, id: str) -> None:
        super().__init__(f"there is no {noun} {id[:80]!r}")


class Lost(StoreError):
    """The storage answers, but a blob that the database names is not in it."""

    def __init__(self, key: str) -> None:
        super().__init__(
            f"the file {key} is gone from the service's storage; its operator can restore it from a backup, "
            "or you can upload the data or submit the job again"
        )


class Conflict(StoreError):
    """The thing is in the wrong state for this."""


class MadeMeanwhile(Conflict):
    """Another request has just stored the same edits of the same tensor. Trying again will find those."""

    def __init__(self) -> None:
        super().__init__("the same edits were being made by another request; send this one again")


class KeyReused(StoreError):
    """An idempotency key came again with another request."""


class QuotaExceeded(StoreError):
    """The owner has too many unfinished jobs or stored bytes."""


class Unavailable(StoreError):
    """The database or the storage does not answer. Trying again later may work."""


class StorageFull(StoreError):
    """There is no room on a disk or in the bucket."""

    def __init__(self, reason: str = "the service's disk is full") -> None:
        super().__init__(f"{reason}; delete tensors or jobs, or ask its operator for space, then try again")


class Incompatible(StoreError):
    """This program must not use this database or storage."""


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Also where a library has wrapped the system's error in one of its own."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise StorageFull from error
            cause = cause.__cause__ or cause.__context__
        raise
