"""What the routes of one API process share, and who is calling."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.plumbing.problems import Problem
from app.api.plumbing.waiting import Watcher
from app.settings import Settings
from worker.queue import Queue
from worker.store import Store
from worker.store.keys import KEYLESS_OWNER

_BEARER = HTTPBearer(auto_error=False, description="A key from `cmtf keys create`, once there are any.")


@dataclass(frozen=True)
class Service:
    """The parts that last as long as the process."""

    settings: Settings
    store: Store
    queue: Queue
    watcher: Watcher

    @classmethod
    def of(cls, settings: Settings, store: Store) -> "Service":
        return cls(
            settings, store, Queue(settings, store.steps), Watcher(store.jobs, settings.max_wait_seconds)
        )


@dataclass(frozen=True)
class Visit(Service):
    """The service as one owner may use it, during one request."""

    owner: str
    request: Request


def service_of(request: Request) -> Service:
    """For routes that need no key."""
    return request.app.state.service


def _identify(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Visit:
    service = service_of(request)
    keys = service.store.keys
    owner = keys.owner_of(credentials.credentials) if credentials else None
    if owner is None and keys.exist():
        if credentials:
            raise Problem(401, "this API key is unknown or revoked")
        raise Problem(401, "this service needs an API key: send the header `Authorization: Bearer <key>`")
    return Visit(**vars(service), owner=owner or KEYLESS_OWNER, request=request)


Caller = Annotated[Visit, Depends(_identify)]
"""Checks the key. Routes read their own bodies, so no byte of one is read before this."""
