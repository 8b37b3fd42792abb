"""The broker's URL. Redis's client reads it, and Celery, whose own reading differs, is told the outcome."""

import ssl
from typing import Any
from urllib.parse import quote

from redis.connection import SSLConnection, parse_url

_ADDRESS = ("connection_class", "host", "port", "path", "db", "username", "password")
_TUNING = (
    "client_name",
    "health_check_interval",
    "retry_on_timeout",
    "socket_connect_timeout",
    "socket_keepalive",
    "socket_timeout",
)
_CERTIFICATE_CHECKS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}


def client_options(url: str) -> dict[str, Any]:
    """The arguments of a Redis connection. Raises `ValueError` for a URL that can't be followed."""
    scheme, _, rest = url.partition("://")
    options = parse_url(f"{scheme.replace('valkey', 'redis')}://{rest}")
    if "virtual_host" in options:  # Celery's name for it.
        options["db"] = int(options.pop("virtual_host"))
    has_tls = options.get("connection_class") is SSLConnection
    for name in options:
        if name not in _ADDRESS + _TUNING and not (has_tls and name.startswith("ssl_")):
            raise ValueError(f"a {scheme}:// URL has no parameter {name!r}")
    if has_tls:
        check = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
        if check not in _CERTIFICATE_CHECKS:
            raise ValueError(f"ssl_cert_reqs is one of {', '.join(_CERTIFICATE_CHECKS)}")
        options["ssl_cert_reqs"] = _CERTIFICATE_CHECKS[check]
    return options


def celery_options(url: str, tuning: dict[str, Any]) -> dict[str, Any]:
    """Celery's settings for the same connection. What the URL says of timeouts overrides `tuning`."""
    options = client_options(url)
    user = ":".join(quote(options.get(name, ""), safe="") for name in ("username", "password"))
    number = options.get("db", 0)
    if "path" in options:
        address = f"redis+socket://{user}@{quote(options['path'])}?virtual_host={number}"
    else:
        host = options.get("host", "localhost")
        address = (
            f"redis://{user}@{f'[{host}]' if ':' in host else host}:{options.get('port', 6379)}/{number}"
        )
    return {
        "broker_url": address,
        "broker_use_ssl": {name: value for name, value in options.items() if name.startswith("ssl_")},
        "broker_transport_options": tuning | {name: options[name] for name in _TUNING if name in options},
    }
