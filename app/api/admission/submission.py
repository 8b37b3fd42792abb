"""How a job of any kind is submitted: as JSON or as a form with files, once for each Idempotency-Key."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import structlog
from fastapi import Depends, Request

from app.api.admission.inputs import Inputs
from app.api.plumbing import bodies, openapi
from app.api.plumbing.heavy import INTAKE, in_thread
from app.api.plumbing.idempotency import RequestKey, file_digest, idempotency_of
from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import Caller, Visit
from app.api.plumbing.waiting import Prefer
from app.readers import Upload
from solver.spec import Part
from worker.store.errors import MadeMeanwhile
from worker.store.records import Idempotency, Job, NewJob

Model = TypeVar("Model", bound=Part)
Stored = TypeVar("Stored")

_MOST_RACES = 5

log = structlog.get_logger()


@dataclass(frozen=True)
class _Submission:
    request: Request
    caller: Caller
    prefer: Prefer = None
    key: RequestKey = None

    async def accept(self, model: type[Model], plan: Callable[[Model, Inputs], NewJob]) -> Job:
        """Parse the body as `model`, store the job that `plan` makes of it, and wait as preferred."""
        async with bodies.scratch_folder(self.caller.store) as folder:
            text, uploads = await receive(self.caller, folder)
            job = await in_thread(self.caller, INTAKE, self._submit, model, plan, text, uploads, folder)
        return await self.caller.watcher.settle(job, self.prefer)

    def _submit(
        self,
        model: type[Model],
        plan: Callable[[Model, Inputs], NewJob],
        text: bytes,
        uploads: list[Upload],
        folder: Path,
    ) -> Job:
        jobs, owner = self.caller.store.jobs, self.caller.owner
        document = bodies.parse_json(text)
        parsed = model.parse(document)
        idempotency = self._idempotency(document, uploads)
        if idempotency and (earlier := jobs.repeated(owner, idempotency)):
            return earlier

        def store(inputs: Inputs) -> tuple[NewJob, Job]:
            new_job = plan(parsed, inputs)
            inputs.refuse_unused_files()
            return new_job, jobs.submit(owner, new_job, inputs.staged, idempotency)

        new_job, job = with_inputs(self.caller, uploads, folder, store)
        self.caller.queue.top_up()
        if job.id == new_job.id:
            log.info("job accepted", job=job.id, kind=job.kind, owner=owner, starts=job.steps)
        return job

    def _idempotency(self, document: Any, uploads: list[Upload]) -> Idempotency | None:
        if self.key is None:
            return None
        files = sorted((upload.filename or "", file_digest(upload.path)) for upload in uploads)
        return idempotency_of(self.key, [self.request.url.path, document, files])


Submission = Annotated[_Submission, Depends()]


async def receive(caller: Visit, folder: Path, *other_names: str) -> tuple[bytes, list[Upload]]:
    """A request's document and its files: a JSON body, or a form with a `spec` part and `file` parts.

    The `spec` part may also have one of the `other_names`.
    """
    request, limit = caller.request, bodies.SizeLimit.on_specs(caller.settings)
    if names := list(request.query_params):
        raise Problem(422, f"this route takes no query parameters; put {names[0][:80]!r} in the spec")
    if not bodies.is_form(request):
        return await bodies.receive_bytes(request, limit), []
    parts = await bodies.receive_form(request, caller.settings, folder, ("spec", *other_names, "file"))
    documents = [part.path for name in ("spec", *other_names) for part in parts[name]]
    if len(documents) != 1:
        raise Problem(422, f"the form needs one part named 'spec', but has {len(documents)}")
    limit.check(documents[0].stat().st_size)
    return documents[0].read_bytes(), parts["file"]


def with_inputs(
    caller: Visit, uploads: list[Upload], folder: Path, store: Callable[[Inputs], Stored]
) -> Stored:
    """What `store` gives. If another request stores the same edits first, it runs again and finds them."""
    for _ in range(_MOST_RACES):
        with suppress(MadeMeanwhile):
            return store(Inputs(caller, uploads, folder))
    raise MadeMeanwhile


def submission_route(model: type[Part], status: int = 202) -> dict[str, Any]:
    """Arguments for the decorator of a route that accepts a submission of this model."""
    schema = openapi.reference(model)
    content = {
        "application/json": schema,
        "multipart/form-data": openapi.form(spec=schema, file=openapi.FILES),
    }
    return {
        "status_code": status,
        "responses": problems(400, 404, 409, 413, 429, 507),
        "openapi_extra": openapi.request_body(content),
    }
