"""Without keys, being on this machine is the only credential. A web page must not borrow it."""

from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Service
from app.settings import Settings, is_loopback
from worker.store.errors import Unavailable


class OriginGuard:
    """Middleware that answers 403 to foreign hosts and pages while the service has no keys."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._has_keys = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        objection = _objection(scope, self._service.settings) if scope["type"] == "http" else None
        problem = await self._refusal(objection) if objection else None
        await (problem.response() if problem else self._app)(scope, receive, send)

    async def _refusal(self, objection: str) -> Problem | None:
        try:
            self._has_keys = self._has_keys or await run_in_threadpool(self._service.store.keys.exist)
        except Unavailable as error:
            return Problem(503, str(error))
        return None if self._has_keys else Problem(403, objection)


def _objection(scope: Scope, settings: Settings) -> str | None:
    headers = Headers(scope=scope)
    host = headers.get("host", "localhost").lower()
    if not _is_our_host(host, settings):
        return f"without API keys, this service does not answer to the host {host!r}; see CMTF_ALLOWED_HOSTS"
    follows_a_link = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
    other_site = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_a_link
    if other_site or ("origin" in headers and headers["origin"].lower().partition("://")[2] != host):
        return "without API keys, this service refuses requests made by pages of other sites"
    return None


def _is_our_host(host: str, settings: Settings) -> bool:
    if settings.allow_anonymous and not settings.allowed_hosts:
        return True
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return "@" not in host and (is_loopback(name) or name in settings.allowed_hosts)
