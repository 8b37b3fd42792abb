"""The data that a request holds or names, read and edited in memory."""

import json
import secrets
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np

from app.local.refusals import refusing
from cmtf.encoding import paths_in
from cmtf.inputs import unpack
from cmtf.specs import Document, Draft, Source
from solver.common import DataError, Fault, SpecError
from solver.data import Dense, Task, Tensor, Workspace, as_tensor, describe, run_edits
from solver.spec import Annotate, Part, ReaderOptions

Model = TypeVar("Model", bound=Part)
OnRead = Callable[[str, dict[str, Any]], None]


class Inputs:
    """Of one request. As in the service, each tensor goes by an id."""

    def __init__(self, on_read: OnRead) -> None:
        self.tensors: dict[str, Tensor] = {}
        self.uploads: dict[str, dict[str, Any]] = {}
        """By id, the `filename`, reader `options` and `warnings` of each tensor or of what it was made of."""
        self._on_read = on_read
        self._tables: dict[str, Path] = {}

    def parse(self, model: type[Model], document: Document, data: Document, folder: Path) -> Model:
        """The request, with an id for each array and file."""
        draft = Draft(document, data, folder)
        for source in draft.sources:
            source.tensor_id = self.read(source)
        self._tables = {name: path for path, name in draft.tables.items()}
        return model.parse(json.loads(draft.to_json()))

    def read(self, source: Source) -> str:
        """The id of its tensor."""
        with source.named_in_errors(), refusing():
            if source.options or paths_in(source.data):
                tensor, notes = _through_a_reader(source)
            else:
                # Unpacked first, what is no array raises the same error as it does in the client.
                tensor = as_tensor(unpack(source.data, source.labels))
                notes = {"filename": None, "warnings": []}
            description = describe(tensor)
        self._on_read(source.name, dict(description) | notes)
        return self._add(tensor, notes)

    def resolve(self, pointer: str, source: Any) -> str:
        """The id at this place of the request, once it is known to be one of ours."""
        if source not in self.tensors:
            detail = (
                "'data' is required"
                if source is None
                else f'{str(source)[:80]!r} is no data here; give an array or {{"file": name}}'
            )
            raise SpecError([Fault(pointer, detail)])
        return source

    def edited(self, id: str, tasks: Sequence[Task]) -> str:
        """The id of what these edits make of a tensor."""
        if not tasks:
            return id
        tensor = run_edits(self.tensors[id], list(map(self._with_inputs, tasks)), self.tensors, Workspace())
        return self._add(tensor, self.uploads[id])

    def _add(self, tensor: Tensor, notes: dict[str, Any]) -> str:
        id = f"ten_{secrets.token_hex(12)}"
        self.tensors[id], self.uploads[id] = tensor, notes
        return id

    def _with_inputs(self, task: Task) -> Task:
        """With its table written out."""
        edit = task.edit
        with task.reporting():
            if isinstance(edit, Annotate) and edit.unread_file:
                return task._replace(edit=edit.with_table(self._table(edit.unread_file, edit.reader_options)))
            if isinstance(edit.source, str):
                self.resolve(f"/{edit.operand_field}", edit.source)
        return task

    def _table(self, name: str, options: ReaderOptions) -> Any:
        from app.readers import Upload, read_sheet
        from solver.data import table_of

        if name not in self._tables:
            return table_of(self.tensors[self.resolve("/file", name)])
        try:
            with TemporaryDirectory() as scratch:
                return read_sheet(Upload(self._tables[name], name), options, _no_limits(), Path(scratch))
        except (DataError, OSError) as error:
            raise SpecError([Fault("/file", str(error))]) from None


def _through_a_reader(source: Source) -> tuple[Tensor, dict[str, Any]]:
    """Data in memory becomes the file that the client would send, so that its options mean the same."""
    from app.readers import Upload, read  # With their libraries they take a second, which arrays are spared.

    body, query = source.encoded()
    filename = query.pop("filename", None)
    with TemporaryDirectory() as folder:
        files = [Upload(path, path.name) for path in paths_in(source.data)]
        if not files:
            files = [Upload(Path(folder, "data"), filename)]
            with files[0].path.open("wb") as file:
                file.writelines(body)
        reading = read(files, ReaderOptions.parse(query), _no_limits(), Path(folder, "scratch"))
        tensor = reading.tensor
        # It may be mapped, and the file may change.
        if reading.format == "npy" and isinstance(tensor, Dense):
            tensor = replace(tensor, values=np.array(tensor.values))
    notes = {name: value for name, value in vars(reading).items() if name != "tensor"}
    return tensor, {"filename": files[0].filename, **notes}


def _no_limits() -> Any:
    """They protect a service from its users. Here the machine is the user's own."""
    from app.readers import Limits

    return Limits(**{own.name: sys.maxsize for own in fields(Limits) if own.name != "max_json_depth"})
