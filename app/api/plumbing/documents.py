"""What several routes' requests and answers have in common."""

from datetime import UTC, datetime
from typing import Annotated, Any

import orjson
from fastapi import Response
from pydantic import Field

from solver.spec import Part
from worker.store.paging import CURSOR_PATTERN

NextCursor = Annotated[str | None, Field(description="The `cursor` of the next page; null on the last.")]


class PageQuery(Part):
    """The query of a route that lists things."""

    limit: int = Field(50, ge=1, le=1000, description="Items on a page.")
    cursor: str | None = Field(None, pattern=CURSOR_PATTERN, description="The `next` of the page before.")


def json_response(document: Any, status: int = 200, location: str | None = None) -> Response:
    """An answer that skips the framework's validation, which costs more than a poll itself."""
    content = orjson.dumps(document, option=orjson.OPT_UTC_Z)
    return Response(content, status, {"Location": location} if location else None, "application/json")


def moment(seconds: float | None) -> datetime | None:
    """One of the store's times, for a document."""
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
