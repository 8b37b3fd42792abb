"""The reports that were asked for last, so that asking again costs nothing."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.downloads import write_apart
from app.api.plumbing.service import Visit

_MOST_BYTES = 32 * 2**20

_pages = OrderedDict[bytes, bytes]()
"""Only in memory, so that nothing of a deleted job stays on disk. Only the event loop touches it."""


async def page(caller: Visit, write: Callable[..., None], *arguments: Any) -> HTMLResponse:
    """What `write(path, *arguments)` makes. It must follow from them alone, which the caller may see."""
    key = hashlib.sha256(repr((write.__name__, arguments)).encode()).digest()
    if (content := _pages.get(key)) is None:
        with caller.store.scratch.folder() as folder:
            await write_apart(caller, folder / "page.html", write, *arguments)
            content = await run_in_threadpool((folder / "page.html").read_bytes)
    _pages[key] = content
    _pages.move_to_end(key)
    while sum(map(len, _pages.values())) > _MOST_BYTES:
        _pages.popitem(last=False)
    return HTMLResponse(content)
