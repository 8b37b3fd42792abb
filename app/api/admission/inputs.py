"""The data that a submission names: stored tensors, earlier jobs, and files of the same request."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from numpy.typing import ArrayLike

from app.api.plumbing.editing import Known
from app.api.plumbing.ingest import ingest, ingest_table, stage_matrix
from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Visit
from app.readers import Upload
from solver.checks import Matrices
from solver.common import Fault, SpecError, suggestion
from solver.data import Description, Table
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
        self.known: dict[str, Known] = {}
        """The same tensors, with their files."""
        known = self.known  # Not through `self`, or a cycle would keep the mapped files open.
        self.matrices = Matrices(lambda id: known[id].files.load())
        self.folder = folder
        self._staged: dict[str, StagedTensor] = {}
        self._read_as: dict[str, str] = {}  # The id for each file with its options.
        self._uploads = _by_name(uploads)
        self._paths: dict[str, str] = {}  # How the spec calls each upload that it names.

    @property
    def staged(self) -> list[StagedTensor]:
        return list(self._staged.values())

    def resolve(self, pointer: str, source: str | FileSource) -> str:
        """The id of the tensor that the caller means at this place of the document."""
        if isinstance(source, FileSource):
            return self._read(pointer, source)
        if source not in self.known:
            tensors = self.caller.store.tensors
            hint = 'give the id that POST /v1/tensors answered with, or {"file": name}'
            stored = self._owned(pointer, source, tensors.get, f"a tensor's id; {hint}")
            self._know(Known(stored.id, stored.summary, tensors.files(stored.id)))
        return source

    def add(self, tensor: StagedTensor) -> str:
        """The id of a new tensor, which is stored along with the rest of the submission."""
        self._staged[tensor.id] = tensor
        self._know(Known(tensor.id, tensor.summary, tensor.files))
        return tensor.id

    def unstage(self, ids: Collection[str]) -> None:
        """Do not store those of these tensors that are new, after all."""
        self._staged = {id: tensor for id, tensor in self._staged.items() if id not in ids}

    def made_by(self, recipe: str, ingredients: Collection[str]) -> str | None:
        """The id of the edited tensor with this recipe, be it stored or new."""
        new = (tensor.id for tensor in self.staged if tensor.recipe == recipe)
        return next(new, None) or self.caller.store.tensors.made_by(self.caller.owner, recipe, ingredients)

    def table(self, name: str, options: ReaderOptions) -> Table | None:
        """The columns of a file of the request, or of a stored matrix. Its faults are at /file."""
        source: Upload | TensorFiles
        if is_id(name) and name not in self._uploads:
            source = self.known[self.resolve("/file", name)].files.local()
        else:
            source = self._upload_named("", name)
        with _reported_at("/file"):
            return ingest_table(source, options, self.caller.settings, self.folder)

    def mode_names(self, spec: Spec) -> dict[str, list[str | None]]:
        """By dataset, for a spec whose data has been resolved."""
        ids = {name: str(dataset.data) for name, dataset in spec.datasets.items() if dataset.data}
        return {name: self.descriptions[id].mode_names for name, id in ids.items()}

    def as_tensor(self, rows: ArrayLike) -> str:
        """The id of a new tensor with this matrix."""
        return self.add(stage_matrix(rows, self.folder))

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

    def _know(self, tensor: Known) -> None:
        self.known[tensor.id], self.descriptions[tensor.id] = tensor, tensor.files.description()

    def _read(self, pointer: str, source: FileSource) -> str:
        key = source.model_dump_json()
        if self._read_as.get(key) not in self._staged:
            uploads = [self._upload_named(pointer, name) for name in source.file]
            options = ReaderOptions(**source.model_dump(exclude={"file"}, exclude_defaults=True))
            with _reported_at(pointer):
                self._read_as[key] = self.add(ingest(uploads, options, self.caller.settings, self.folder))
        return self._read_as[key]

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


@contextmanager
def _reported_at(pointer: str) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        fault = Fault(pointer, problem.detail)
        raise Problem(problem.status, f"{pointer}: {problem.detail}", [fault], problem.choices) from None


def _by_name(uploads: Sequence[Upload]) -> dict[str, list[Upload]]:
    named = defaultdict(list)
    for upload in uploads:
        named[upload.filename or ""].append(upload)
    return dict(named)
