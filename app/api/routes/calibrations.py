"""Routes that turn amounts into concentrations."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Discriminator, Field, Tag
from starlette.concurrency import run_in_threadpool

from app.api.plumbing import bodies, openapi
from app.api.plumbing.downloads import TableQuery, download, table_responses
from app.api.plumbing.models import fit_behind, fitted_dataset
from app.api.plumbing.problems import problems
from app.api.plumbing.service import Caller, Visit
from app.api.routes.results import Succeeded
from app.writers import FORMATS
from app.writers.interpretations import write_calibration
from solver.interpretation import Calibration, Known, Quantity, calibrate
from solver.spec import Part, Spec

router = APIRouter(prefix="/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 413))

_PATH = "/calibrations/{dataset:path}"


class LineQuery(TableQuery):
    """What a calibration line is drawn through."""

    component: int | None = Field(None, ge=0, description="Default: the one that follows the concentrations.")
    quantity: Quantity | None = Field(None, description="Default: `area` for PARAFAC2, and else `height`.")


class ColumnQuery(LineQuery):
    """The same, and where the concentrations stand."""

    column: str = Field(description="Of the samples' metadata. It is empty for those that are not known.")


class Standards(Part):
    """Known concentrations of some of the fit's samples."""

    known: Annotated[
        Annotated[dict[str, float | None], Tag("<by label>")] | Annotated[list[float | None], Tag("<list>")],
        Discriminator(lambda known: "<list>" if isinstance(known, list) else "<by label>"),
    ] = Field(description="By label; or one for each sample, with null for those that are not known.")


@router.get(_PATH, response_model=Calibration, responses=table_responses())
async def get_calibration(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[ColumnQuery, Query()]
) -> Response:
    """The line through a fit's samples of known concentration, its cross-validated error, and a prediction
    for each sample. For a projection, the line is its fit's, and its own samples are predicted too."""
    return await _calibration(caller, succeeded, dataset, query.column, query)


@router.post(
    _PATH,
    response_model=Calibration,
    responses=table_responses(),
    openapi_extra=openapi.request_body({"application/json": openapi.reference(Standards)}),
)
async def calibrate_on_values(
    caller: Caller, succeeded: Succeeded, dataset: str, query: Annotated[LineQuery, Query()]
) -> Response:
    """The same, for concentrations that the data does not hold. Nothing is stored."""
    text = await bodies.receive_bytes(caller.request, bodies.SizeLimit.on_specs(caller.settings))
    standards = await run_in_threadpool(lambda: Standards.parse(bodies.parse_json(text)))
    return await _calibration(caller, succeeded, dataset, standards.known, query)


async def _calibration(
    caller: Visit, succeeded: Succeeded, name: str, known: Known, query: LineQuery
) -> Response:
    fit = await run_in_threadpool(fit_behind, caller, succeeded.job)
    model = await run_in_threadpool(caller.store.jobs.result_path, fit)
    projection = None if fit is succeeded.job else succeeded.path
    writer = FORMATS[query.format]
    filename = f"{succeeded.job.id}-calibration.{writer.extension}"
    arguments = model, projection, fit.spec, name, known, query
    return await download(caller, writer.media_type, filename, _write, *arguments)


def _write(
    target: Path,
    model: Path,
    projection: Path | None,
    spec: dict[str, Any],
    name: str,
    known: Known,
    query: LineQuery,
) -> None:
    calibration = calibrate(
        name,
        fitted_dataset(model, name),
        known,
        Spec.parse(spec),
        mode=query.mode,
        component=query.component,
        quantity=query.quantity,
        projected=fitted_dataset(projection, name) if projection else None,
    )
    write_calibration(calibration, target, query.format)
