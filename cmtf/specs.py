"""Finding the data in a spec, so that it can be uploaded and replaced by tensor ids."""

import glob
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from cmtf import bodies
from cmtf.bodies import Body
from cmtf.encoding import encode
from cmtf.errors import BadInput, Refused, refusal
from cmtf.inputs import (
    SWAPPED,
    columns_of,
    is_frame,
    is_grouped,
    is_list_of_matrices,
    is_spec,
    is_tensor,
    plain_value,
    plain_values,
)

Document = Mapping[str, Any]

TENSOR_ID = re.compile(r"ten_[0-9a-f]{24}")


@dataclass(eq=False)
class Source:
    """Data that a spec holds or names. It stands in the spec until it has a tensor id."""

    name: str
    data: Any
    options: dict[str, Any] = field(default_factory=dict)
    labels: Sequence[Any] | None = None
    tensor_id: str | None = None

    def encoded(self) -> tuple[Body, dict[str, Any]]:
        """What a reader gets: the content, and the options with a `filename` as a hint at its format."""
        options = {key: value for key, value in self.options.items() if value is not None}
        body = encode(self.data, self.labels, has_reader_options=bool(options))
        filename = body.filename or (body.suffix and Path(self.name).stem + body.suffix)
        return body, {"filename": filename, **options} if filename else options

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Say which of a spec's several files or arrays an error is about."""
        try:
            yield
        except (BadInput, Refused) as error:
            if self.name in str(error) or getattr(error, "status", 422) not in (413, 415, 422):
                raise
            if isinstance(error, BadInput):
                raise BadInput(f"{self.name}: {error}") from None
            raise refusal(error.problem, subject=self.name) from None


class Draft:
    """A spec, a study or a projection whose `sources` are yet to be uploaded."""

    def __init__(self, document: Mapping[str, Any], data: Mapping[str, Any] | None, folder: Path) -> None:
        check_order(document, data)
        if not isinstance(data, Mapping | None):
            raise BadInput("`data` goes by dataset name, as in {'visits': data}")
        self._data, self._folder = data or {}, folder
        self._unused = set(self._data)
        self._sources: dict[tuple[Any, str], Source] = {}
        self.tables: dict[Path, str] = {}
        """Files of metadata, with their names in the document. They go along with the request."""
        self._document = self._visit(document, ())
        if self._unused:
            raise BadInput(
                f"`data` has {min(self._unused)!r}, but the spec has no file of that name, "
                "and no dataset of that name that lacks data"
            )

    @property
    def sources(self) -> list[Source]:
        return list(self._sources.values())

    def to_json(self) -> bytes:
        """Once the sources have their ids."""
        return json.dumps(self._document, default=lambda source: source.tensor_id).encode()

    def to_body(self) -> Body:
        """The same with its tables."""
        document = replace(bodies.of_bytes(self.to_json(), ".json"), media_type="application/json")
        tables = [("file", name, bodies.of_file(path)) for path, name in self.tables.items()]
        return bodies.of_form([("spec", "spec.json", document), *tables]) if tables else document

    def _visit(self, node: Any, path: tuple[str, ...]) -> Any:
        if isinstance(node, Source):
            return self._sources.setdefault((id(node), ""), node)
        is_dataset = path[:-1] in (("datasets",), ("spec", "datasets"))
        is_data = path[-1:] == ("data",) and path[:-2] in (("datasets",), ("spec", "datasets"))
        if hasattr(node, "model_dump"):
            node = node.model_dump(exclude_unset=True)
        if is_dataset and isinstance(node, Mapping) and node.get("data") is None and path[-1] in self._data:
            self._unused.discard(path[-1])
            node = {**node, "data": self._data[path[-1]]}
        if path[-2:-1] == ("edits",) and isinstance(node, Mapping) and node.get("type") == "annotate":
            return self._annotation(node, path)
        if isinstance(node, Mapping) and _names_files(node) and path[-1:] != ("where",):
            return self._file_source(node)
        if _is_data(node, is_data) or (path[-1:] == ("weights",) and is_list_of_matrices(node)):
            name = Path(node).name if isinstance(node, os.PathLike) else path[-2 if is_data else -1]
            return self._sources.setdefault((id(node), ""), Source(name, node))
        if isinstance(node, Mapping):
            return {str(key): self._visit(value, (*path, str(key))) for key, value in node.items()}
        return self._visit_plain(node, path)

    def _visit_plain(self, node: Any, path: tuple[str, ...]) -> Any:
        if hasattr(node, "tolist") or isinstance(node, date):
            node = plain_value(node)
        if isinstance(node, list | tuple | range):
            return [self._visit(value, (*path, str(index))) for index, value in enumerate(node)]
        if isinstance(node, str | int | None) or (isinstance(node, float) and np.isfinite(node)):
            return node
        raise BadInput(f"/{'/'.join(path)}: a spec cannot hold {node!r}; give text, a number or an array")

    def _annotation(self, edit: Mapping[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
        """Its table is a file to send, a tensor's id, or a DataFrame or columns to write out."""
        edit = {**edit, **edit["file"]} if isinstance(edit.get("file"), Mapping) else dict(edit)
        table, columns = edit.get("file"), edit.pop("columns", None)
        if isinstance(table, str) and table in self._data:
            self._unused.discard(table)
            table = self._data[table]
        if columns is None and (is_frame(table) or isinstance(table, Mapping)):
            columns, edit["file"] = (
                columns_of(table),
                edit["file"] if isinstance(edit["file"], str) else "a table",
            )
        elif columns is None and isinstance(table, str | os.PathLike) and not TENSOR_ID.fullmatch(str(table)):
            file = self._paths(os.fspath(table))[0]
            name = f"{len(self.tables)}_{file.name}" if file.name in self.tables.values() else file.name
            edit["file"] = self.tables.setdefault(file, name)
        if is_frame(columns) or isinstance(columns, Mapping):
            columns = {str(name): plain_values(values) for name, values in columns.items()}
            edit["columns"] = {
                name: self._visit(own, (*path, "columns", name)) for name, own in columns.items()
            }
        elif columns is not None:
            edit["columns"] = self._visit(columns, (*path, "columns"))
        return {
            key: value if key == "columns" else self._visit(value, (*path, key))
            for key, value in edit.items()
        }

    def _file_source(self, node: Mapping[str, Any]) -> Source:
        options = {key: value for key, value in node.items() if key != "file"}
        names = node["file"] if isinstance(node["file"], list) else [node["file"]]
        names = [os.fspath(name) for name in names]
        if self._data.keys() >= set(names):
            self._unused.difference_update(names)
            data = [self._data[name] for name in names]
        else:
            data = [path for name in names for path in self._paths(name)]
        title = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
        source = Source(title, data[0] if len(data) == 1 else data, options)
        return self._sources.setdefault((tuple(names), repr(options)), source)

    def _paths(self, name: str) -> list[Path]:
        path = self._folder / Path(name).expanduser()
        if path.exists():
            return [path]
        # Path.glob refuses absolute patterns.
        matches = sorted(glob.glob(name, root_dir=self._folder))  # noqa: PTH207
        if not matches:
            raise BadInput(f"the request names the file '{name}', but there is no {path.absolute()}")
        return [self._folder / match for match in matches]


def check_order(spec: Any, data: Any) -> None:
    """Refuse a spec in the place of its data."""
    if is_spec(data) and not is_spec(spec):
        raise BadInput(SWAPPED)


def projection_of(
    data: Document,
    modes: Document | None,
    edits: Document | None,
    repeat_edits: bool,
    weights: Document | None,
) -> dict[str, Any]:
    """The request for a projection, from arguments that go by dataset name. A `Draft` adds the data."""
    datasets: dict[str, Any] = {name: {"mode": (modes or {}).get(name)} for name in data}
    for name in datasets if not repeat_edits else ():
        datasets[name]["repeat_edits"] = False
    for key, given in (("edits", edits), ("weights", weights)):
        for name, own in (given or {}).items():
            datasets.setdefault(name, {})[key] = own
    return {"datasets": datasets}


def _names_files(node: Mapping[str, Any]) -> bool:
    names = node["file"] if isinstance(node.get("file"), list) else [node.get("file")]
    return bool(names) and all(isinstance(name, str | os.PathLike) for name in names)


def _is_data(node: Any, expected: bool) -> bool:
    """Where a dataset's data is `expected`, lists and dictionaries of slices count too."""
    if isinstance(node, os.PathLike) or is_tensor(node) or is_grouped(node) or getattr(node, "ndim", 0) >= 2:
        return True
    if isinstance(node, Mapping):
        return expected and bool(node) and all(getattr(value, "ndim", 0) == 2 for value in node.values())
    return expected and (isinstance(node, list | tuple) or hasattr(node, "ndim"))
