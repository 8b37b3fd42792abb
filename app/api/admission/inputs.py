"""The data that a submission names: stored tensors, earlier jobs, and files of the same request."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from app.api.plumbing.ingest import ingest, stage_matrix
from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Visit
from app.readers import Upload
from solver.checks import Matrices
from solver.common import Fault, SpecError, suggestion
from solver.data import Description
from solver.spec import FileSource, ReaderOptions, Spec
from worker.store.errors import NotFound
from worker.store.ids import is_id
from worker.store.records import Job
from worker.store.tensor_files import StagedTensor, TensorFiles

Found = TypeVar("Found")


class Inputs:
    """Of one submission. New tensors wait in `folder` until the job is stored."""

    def __init__(self, caller: Visit, uploads: Sequence[Upload], folder: Path) -> None:
        self.caller = caller
        self.descriptions: dict[str, Description] = {}
        """Of every tensor resolved so far, by id."""
        self._files: dict[str, TensorFiles] = {}
        files = self._files  # Not through `self`, or a cycle would keep the mapped files open.
        self.matrices = Matrices(lambda id: files[id].load())
        self._staged: dict[str, StagedTensor] = {}
        self._folder = folder
        self._uploads = _by_name(uploads)
        self._paths: dict[str, str] = {}  # How the spec calls each upload that it names.

    @property
    def staged(self) -> list[StagedTensor]:
        return list(self._staged.values())

    def resolve(self, pointer: str, source: str | FileSource) -> str:
        """The id of the tensor that the caller means at this place of the document."""
        if isinstance(source, str) and source in self._files:
            return source
        if isinstance(source, FileSource):
            tensor = self._read(pointer, source)
            id, files = tensor.id, tensor.files
        else:
            tensors = self.caller.store.tensors
            hint = 'give the id that POST /v1/tensors answered with, or {"file": name}'
            id = self._owned(pointer, source, tensors.get, f"a tensor's id; {hint}").id
            files = tensors.files(id)
        if id not in self._files:
            self._files[id], self.descriptions[id] = files, files.description()
        return id

    def mode_names(self, spec: Spec) -> dict[str, list[str | None]]:
        """By dataset, for a spec whose data has been resolved."""
        ids = {name: str(dataset.data) for name, dataset in spec.datasets.items() if dataset.data}
        return {name: self.descriptions[id].mode_names for name, id in ids.items()}

    def as_tensor(self, rows: list[list[float]]) -> str:
        """The id of a new tensor with this matrix, which is stored along with the job."""
        tensor = stage_matrix(rows, self._folder)
        self._staged[tensor.id], self._files[tensor.id] = tensor, tensor.files
        self.descriptions[tensor.id] = tensor.files.description()
        return tensor.id

    def earlier_fit(self, pointer: str, id: str) -> Job:
        job = self._owned(pointer, id, self.caller.store.jobs.get, "a job's id")
        if job.kind != "fit" or job.status != "succeeded":
            detail = (
                f"a fit that has succeeded is needed, but {id} is a {job.kind} with status '{job.status}'"
            )
            raise SpecError([Fault(pointer, detail)])
        return job

    def refuse_unused_files(self) -> None:
        if unused := self._uploads.keys() - self._paths.keys():
            detail = f"the file {min(unused)!r} was sent, but the spec does not name it"
            raise SpecError([Fault("", detail)])

    def _owned(self, pointer: str, id: str, get: Callable[[str, str], Found], expected: str) -> Found:
        if not is_id(id):
            raise SpecError([Fault(pointer, f"{id[:80]!r} is not {expected}")])
        try:
            return get(self.caller.owner, id)
        except NotFound as error:
            raise Problem(404, f"{pointer}: {error}", [Fault(pointer, str(error))]) from None

    def _read(self, pointer: str, source: FileSource) -> StagedTensor:
        key = source.model_dump_json()
        if key not in self._staged:
            uploads = [self._upload_named(pointer, name) for name in source.file]
            options = ReaderOptions(**source.model_dump(exclude={"file"}, exclude_defaults=True))
            try:
                self._staged[key] = ingest(uploads, options, self.caller.settings, self._folder)
            except Problem as problem:
                fault = Fault(pointer, problem.detail)
                raise Problem(
                    problem.status, f"{pointer}: {problem.detail}", [fault], problem.choices
                ) from None
        return self._staged[key]

    def _upload_named(self, pointer: str, path: str) -> Upload:
        """A spec written for `cmtf fit` may name a path, while curl sends only its last part."""
        name = path if path in self._uploads else PureWindowsPath(path).name
        found = self._uploads.get(name, [])
        if len(found) == 1 and self._paths.setdefault(name, path) == path:
            return found[0]
        if found:
            detail = f"the name {name!r} stands for more than one file; give each part a filename of its own"
        elif self._uploads:
            detail = f"the request has no file {path!r}; {suggestion(name, list(self._uploads)[:50])}"
        else:
            detail = f"the request has no file {path!r}; send a form with a 'spec' part and 'file' parts"
        raise SpecError([Fault(f"{pointer}/file", detail)])


def _by_name(uploads: Sequence[Upload]) -> dict[str, list[Upload]]:
    named = defaultdict(list)
    for upload in uploads:
        named[upload.filename or ""].append(upload)
    return dict(named)
