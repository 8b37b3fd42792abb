"""The page at `/`, and the OpenAPI page. They hold nobody's data, so they need no key."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.web import pages
from app.web.openapi_examples import add_examples


def mount(api: FastAPI) -> None:
    api.include_router(pages.router)
    api.mount("/static", StaticFiles(packages=[("app.web", "static"), ("fastapi_offline", "static")]))
    add_examples(api)
