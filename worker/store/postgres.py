"""Connects to PostgreSQL by a URL as providers give it, which is written for libpq.

The drivers that wrap libpq are under the LGPL or have no wheels, so its parameters are put in pg8000's terms.
"""

import getpass
import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import unquote

import pg8000
from pg8000.converters import make_params
from pg8000.core import DESCRIBE, NULL_BYTE, PORTAL, SYNC, Context, _flush
from sqlalchemy import URL

from worker.store.errors import Incompatible

_SECONDS_TO_ANSWER = 30
_CHOICES = {
    "sslmode": ("disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
    "channel_binding": ("disable", "prefer", "require"),
    "gssencmode": ("disable", "prefer"),
    "target_session_attrs": ("any", "read-write", "primary"),
}
_NUMBERS = ("port", "connect_timeout")
_TEXTS = (
    *("host", "unix_sock", "user", "password", "dbname", "database", "options", "application_name"),
    *("sslrootcert", "sslcert", "sslkey", "sslpassword"),
)
# These tune libpq or pg8000, and change neither where we connect nor how safely.
_IGNORED = (
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout"),
    *("client_encoding", "fallback_application_name", "sslcompression", "sslsni", "tcp_keepalive", "timeout"),
)
# The server's steps of logging in.
_ACCEPTED, _SASL, _SASL_CONTINUE, _SASL_FINAL = 0, 10, 11, 12


def connector(url: URL) -> Callable[[], pg8000.Connection]:
    """What opens a connection. Raises `Incompatible` for a parameter that can't be followed."""
    given = _parameters(url)
    host, port = given.get("host", "localhost"), int(given.get("port", 5432))
    path = given.get("unix_sock", f"{host}/.s.PGSQL.{port}" if host.startswith("/") else None)
    return partial(
        _Connection,
        given.get("channel_binding", "prefer"),
        user=given.get("user") or getpass.getuser(),
        password=given.get("password", ""),
        database=given.get("dbname", given.get("database")),
        host=host,
        port=port,
        unix_sock=path,
        ssl_context=False if path else _tls(given),
        timeout=int(given.get("connect_timeout", 0)) or _SECONDS_TO_ANSWER,
        application_name=given.get("application_name"),
        startup_params={"options": given["options"]} if "options" in given else None,
    )


def _parameters(url: URL) -> dict[str, str]:
    address = url.translate_connect_args(username="user") | {"host": unquote(url.host or "")}
    query = {name: values[-1] for name, values in url.normalized_query.items()}
    given = {name: str(value) for name, value in (address | query).items() if value}
    for name, value in given.items():
        if name in _CHOICES and value not in _CHOICES[name]:
            raise _refusal(f"{name} is one of {', '.join(_CHOICES[name])}")
        if name in _NUMBERS and not value.isdecimal():
            raise _refusal(f"{name} is a whole number")
        if name not in (*_CHOICES, *_NUMBERS, *_TEXTS, *_IGNORED):
            raise _refusal(f"the parameter {name!r} is not supported; leave it out")
    if "," in given.get("host", ""):
        raise _refusal("name one host, the primary")
    return given


def _tls(given: Mapping[str, str]) -> ssl.SSLContext | bool | None:
    """False never uses TLS, None tries it, and a context insists on it."""
    authorities = given.get("sslrootcert")
    mode = "verify-full" if authorities == "system" else given.get("sslmode", "prefer")
    if mode == "disable":
        return False
    if mode in ("allow", "prefer") and "sslcert" not in given:
        return None
    try:
        context = ssl.create_default_context(cafile=None if authorities == "system" else authorities)
        if "sslcert" in given:
            context.load_cert_chain(given["sslcert"], given.get("sslkey"), given.get("sslpassword", ""))
    except OSError as error:
        raise _refusal(f"sslrootcert, sslcert or sslkey cannot be read ({error.strerror})") from None
    context.check_hostname = mode == "verify-full"
    if not (authorities or mode.startswith("verify")):
        context.verify_mode = ssl.CERT_NONE
    return context


def _refusal(reason: str) -> Incompatible:
    return Incompatible(f"CMTF_DATABASE_URL: {reason}")


class _Connection(pg8000.Connection):
    def __init__(self, channel_binding: str, **arguments: Any) -> None:
        self._binding, self._is_bound = channel_binding, False
        super().__init__(**arguments)
        self._usock.settimeout(_SECONDS_TO_ANSWER)
        if self._usock.family != socket.AF_UNIX:
            self._usock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def handle_AUTHENTICATION_REQUEST(self, data: bytes, context: Context) -> None:
        """pg8000 binds the channel where it can. With `require`, a server that avoids it learns nothing."""
        step = int.from_bytes(data[:4])
        if self._binding == "disable":
            self.channel_binding = None
        if self._binding == "require":
            can_bind = self.channel_binding is not None and b"SCRAM-SHA-256-PLUS\0" in data
            allowed = {_SASL: can_bind, _SASL_CONTINUE: True, _SASL_FINAL: True, _ACCEPTED: self._is_bound}
            if not allowed.get(step):
                raise pg8000.InterfaceError("channel_binding=require, but the server does not offer it")
        super().handle_AUTHENTICATION_REQUEST(data, context)
        self._is_bound = step == _SASL_FINAL

    def execute_unnamed(
        self, statement: str, vals: Sequence[Any] = (), oids: Sequence[int] = (), stream: Any = None
    ) -> Context:
        """One exchange for pg8000's three, between which a pooler may switch to another server connection."""
        context, parameters = Context(statement, stream=stream), make_params(self.py_types, vals)
        self.send_PARSE(NULL_BYTE, statement, oids)
        self.send_BIND(NULL_BYTE, parameters)
        self._send_message(DESCRIBE, PORTAL + NULL_BYTE)
        self.send_EXECUTE()
        self._send_message(SYNC, b"")
        _flush(self._sock)
        self.handle_messages(context)
        return context
