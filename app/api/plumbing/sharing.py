"""A few places for slow work, shared so that no owner can take them all."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager


class Places:
    """An owner gets another only while holding fewer than are free: of eight, four, and the next owner two.

    For use on the event loop alone.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._held = Counter[str]()
        self._waiting: dict[asyncio.Future[None], str] = {}

    @contextmanager
    def ticket(self, owner: str) -> Iterator[asyncio.Future[None]]:
        """It is done once the owner has a place. Leaving gives up the place, or the wait for it."""
        ticket = asyncio.get_running_loop().create_future()
        self._waiting[ticket] = owner
        self._hand_out()
        try:
            yield ticket
        finally:
            if self._waiting.pop(ticket, None) is None:
                self._held -= Counter([owner])
                self._hand_out()

    def _hand_out(self) -> None:
        for ticket, owner in list(self._waiting.items()):
            if self._held[owner] < self._count - self._held.total():
                self._held[owner] += 1
                del self._waiting[ticket]
                ticket.set_result(None)
