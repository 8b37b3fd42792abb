"""The route for how much of each component each sample has."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from app.api.plumbing.downloads import TableQuery, download, table_responses
from app.api.plumbing.models import fitted_dataset, whole_spec
from app.api.plumbing.problems import problems
from app.api.plumbing.service import Caller
from app.api.routes.results import Succeeded
from app.writers import FORMATS
from app.writers.interpretations import write_amounts
from solver.interpretation import Amounts, amounts
from solver.spec import Spec

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 413))


@router.get("/amounts/{dataset:path}", response_model=Amounts, responses=table_responses())
async def get_amounts(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[TableQuery, Query()]
) -> Response:
    """For each sample and component, in the data's own units: the height (Fmax), area and peak position."""
    writer, spec = FORMATS[query.format], await run_in_threadpool(whole_spec, caller, succeeded.job)
    filename = f"{succeeded.job.id}-amounts.{writer.extension}"
    return await download(caller, writer.media_type, filename, _write, succeeded.path, spec, dataset, query)


def _write(target: Path, result: Path, spec: dict[str, Any], name: str, query: TableQuery) -> None:
    found = amounts(name, fitted_dataset(result, name), Spec.parse(spec), query.mode)
    write_amounts(found, target, query.format)
