"""The routes, put together."""

from fastapi import APIRouter, FastAPI

from app import web
from app.api.plumbing.openapi import describe_bodies
from app.api.plumbing.origins import OriginGuard
from app.api.plumbing.problems import handle_problems, problems
from app.api.plumbing.service import Service
from app.api.routes import (
    amounts,
    bundles,
    calibrations,
    contents,
    contributions,
    jobs,
    operations,
    projections,
    reconstructions,
    reports,
    results,
    studies,
    tensors,
    validations,
)
from app.version import version

_V1: list[APIRouter] = [
    tensors.router,
    contents.router,
    jobs.router,
    results.router,
    reports.router,
    bundles.router,
    reconstructions.router,
    amounts.router,
    calibrations.router,
    contributions.router,
    projections.router,
    validations.router,
    studies.router,
]


def create_api(service: Service) -> FastAPI:
    api = FastAPI(
        title="cmtf",
        summary="Coupled matrix and tensor factorizations: upload, submit, poll, and fetch the factors.",
        version=version(),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.service = service
    api.add_middleware(OriginGuard, service=service)
    handle_problems(api)
    describe_bodies(api)
    for router in _V1:
        api.include_router(router, prefix="/v1", responses=problems(401, 403, 410, 422, 503))
    api.include_router(operations.router, responses=problems(403))
    web.mount(api)
    return api
