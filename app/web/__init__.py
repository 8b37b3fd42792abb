"""The page at `/`, and the OpenAPI page. They hold nobody's data, so they need no key."""

from fastapi import FastAPI

from app.web import pages
from app.web.assets import Assets
from app.web.openapi_examples import add_examples


def mount(api: FastAPI) -> None:
    api.include_router(pages.router)
    api.mount("/static", Assets())
    add_examples(api)
