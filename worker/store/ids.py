"""Identifiers: unguessable, safe in paths and URLs, and telling what they name."""

import re
import secrets

_ID = re.compile(r"[a-z]{3}_[0-9a-f]{24}")


def new_id(prefix: str) -> str:
    """A random id that begins with these three letters."""
    return f"{prefix}_{secrets.token_hex(12)}"


def is_id(text: str) -> bool:
    """Checked before a query, since not every string is one that a database can hold."""
    return _ID.fullmatch(text) is not None
