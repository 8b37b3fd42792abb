"""Requests that are retried while that can help, and errors in the service's own words."""

import os
import random
import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import httpx

from cmtf.errors import BadInput, Refused, Unreachable, refusal

DEFAULT_URL = "http://127.0.0.1:8000"
LONGEST_POLL = 30
_LOOPBACK = {"127.0.0.1", "localhost", "::1"}
_PASSING = {429, 502, 503, 504}
# A service that has never answered is more likely not started than restarting.
_FIRST_CONTACT_PATIENCE = 1.5


class Connection:
    def __init__(self, url: str | None, api_key: str | None, patience: float) -> None:
        address = _address(url or os.environ.get("CMTF_URL") or DEFAULT_URL)
        key = (api_key or os.environ.get("CMTF_API_KEY") or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise BadInput("the API key holds characters that no key has; copy it again")
        self.url = str(address).rstrip("/")
        self._patience = patience
        self._has_answered = False
        self._open = partial(
            httpx.Client,
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            # Reading a large upload, or writing a large export, takes the service minutes.
            timeout=httpx.Timeout(900, connect=5),
            # A proxy from the environment cannot reach this machine's loopback address.
            trust_env=address.host not in _LOOPBACK,
        )
        self._http = self._open()

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, **request: Any) -> Any:
        return self.send(method, path, self._document, **request)

    def send(self, method: str, path: str, read: Callable[[httpx.Response], Any], **request: Any) -> Any:
        """What `read` makes of the answer. Every attempt at one POST carries the same idempotency key."""
        if self._http.is_closed:  # A fit outlives the `with` block of its client.
            self._http = self._open()
        if method == "POST":
            request["headers"] = {"Idempotency-Key": str(uuid.uuid4()), **request.get("headers", {})}
        first_failure, backoff = None, 0.1
        while True:
            pause = backoff * random.uniform(1, 1.5)
            failure: Refused | Unreachable
            try:
                with self._http.stream(method, path, **request) as response:
                    self._has_answered = True
                    if response.is_success:
                        return read(response)
                    failure = refusal(self._problem(response))
                    if response.status_code not in _PASSING:
                        raise failure
                    pause = max(pause, _retry_after(response))
            except httpx.TransportError as error:
                failure = Unreachable(self._no_answer(error))
                self._has_answered |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            first_failure = first_failure or time.monotonic()
            patience = self._patience if self._has_answered else min(self._patience, _FIRST_CONTACT_PATIENCE)
            if time.monotonic() + pause > first_failure + patience:
                raise failure
            time.sleep(pause)
            backoff = min(2 * backoff, 3)

    def _document(self, response: httpx.Response) -> Any:
        try:
            return response.json() if response.read() else None
        except ValueError:
            raise Unreachable(f"what answers at {self.url} is not a cmtf service; check the URL") from None

    def _problem(self, response: httpx.Response) -> dict[str, Any]:
        response.read()
        status = response.status_code
        if response.headers.get("Content-Type", "").startswith("application/problem+json"):
            return {**self._document(response), "status": status}
        detail = f"{self.url} answered {status} {response.reason_phrase}"
        if response.has_redirect_location:
            return {"status": status, "detail": f"{detail}, pointing to {response.headers['Location']}"}
        return {"status": status, "detail": f"{detail}; is that the address of a running cmtf service?"}

    def _no_answer(self, error: httpx.TransportError) -> str:
        return (
            f"no cmtf service answers at {self.url} ({str(error) or type(error).__name__}).\n"
            "Start one with `cmtf serve`, or give the address of a running one in CMTF_URL.\n"
            "To fit without one, use `cmtf fit --local`, or `cmtf.fit` in Python."
        )


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise BadInput(f"'{url}' is not a URL ({error}); one looks like {DEFAULT_URL}") from None
    if address.scheme not in ("http", "https") or not address.host:
        raise BadInput(f"'{url}' is not an HTTP address; one looks like {DEFAULT_URL}")
    return address


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0
