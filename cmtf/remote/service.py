"""A service's routes as methods, in terms of jobs and stored tensors."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from cmtf.encoding import decode
from cmtf.errors import BadInput, ClientError, Refused, warn_of_reading
from cmtf.files import PathLike
from cmtf.inputs import Data
from cmtf.remote.connection import Connection
from cmtf.remote.work import Job, Study, path_of
from cmtf.specs import Document, Draft, Source, projection_of


class Service:
    """What `cmtf.Client` and `app.client.Client` have in common."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        patience: float = 60,
        on_sending: Callable[[str, int, int], None] | None = None,
        on_stored: Callable[[str, dict[str, Any]], None] | None = None,
    ) -> None:
        self._connection = Connection(url, api_key, patience)
        self._on_sending = on_sending or (lambda name, sent, total: None)
        self._on_stored = on_stored or warn_of_reading

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. A `with` block does that at its end."""
        self._connection.close()

    @property
    def url(self) -> str:
        """The service's address."""
        return self._connection.url

    def submit(self, spec: Document, data: Document | None = None, *, folder: PathLike = ".") -> Job:
        """Upload the data and start a fit.

        Data stands in the `spec`, or in `data` under the name of a dataset or of a file that the spec names.
        Other files are read from `folder`.
        """
        return Job(self._connection, self._post("/v1/jobs", spec, data, folder))

    def submit_study(self, study: Document, data: Document | None = None, *, folder: PathLike = ".") -> Study:
        """Start a `study` such as {"spec": ..., "grid": {"rank": [1, 2, 3]}}.

        `data` and `folder` are as for `submit`.
        """
        return Study(self._connection, self._post("/v1/studies", study, data, folder))

    def project(
        self,
        job: Job | str,
        data: Document,
        *,
        modes: Mapping[str, int] | None = None,
        edits: Mapping[str, Sequence[Document]] | None = None,
        repeat_edits: bool = True,
        weights: Mapping[str, Any] | None = None,
    ) -> Job:
        """Score new samples with the model of a `job` (or its id), and wait for the scores.

        `data` has them by dataset name. `modes` says where they lie, if not along the sample mode. They go
        through the model's edits, unless `repeat_edits` is false. `edits` has their own, such as blanks, and
        `weights` those of their entries.
        """
        request = projection_of(data, modes, edits, repeat_edits, weights)
        return self.submit_under(job, "projections", request, data).wait()

    def submit_under(
        self, job: Job | str, resource: str, request: Document, data: Document | None = None
    ) -> Job:
        """Start what follows from a `job` (or its id), whose `resource` is "projections" or "validations".

        The `request` is that route's, and `data` is as for `submit`.
        """
        path = path_of("jobs", job if isinstance(job, str) else job.id)
        return Job(self._connection, self._post(f"{path}/{resource}", request, data, "."))

    def job(self, id: str) -> Job:
        """The job with this `id`."""
        return Job(self._connection, self._connection.json("GET", path_of("jobs", id)))

    def study(self, id: str) -> Study:
        """The study with this `id`."""
        return Study(self._connection, self._connection.json("GET", path_of("studies", id)))

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        """Your jobs, or those with one `status`: newest first, fetched as far as they are read."""
        return (Job(self._connection, state) for state in self._list("/v1/jobs", status))

    def studies(self, status: str | None = None) -> Iterator[Study]:
        """Your studies, or those with one `status`, newest first."""
        return (Study(self._connection, state) for state in self._list("/v1/studies", status))

    def upload(self, data: Any, labels: Sequence[Any] | None = None, **options: Any) -> dict[str, Any]:
        """Store `data` for use in many specs, and say how it was read.

        `labels` has a list of names, or None, for each mode. `options` are the reader's.
        """
        name = Path(data).name if isinstance(data, str | Path) else "data"
        return self._upload(Source(name, data, options, labels))

    def edit(
        self, tensor: Document | str, edits: Sequence[Document], *, folder: PathLike = "."
    ) -> dict[str, Any]:
        """Store what `edits` make of a stored `tensor` (or its id), and describe it.

        A blank or a table stands in its edit, or is a file in `folder`.
        """
        description = self._post(f"{_tensor_path(tensor)}/edits", {"edits": edits}, None, folder)
        earlier = set(
            self._connection.json("GET", _tensor_path(tensor))["warnings"] if description["warnings"] else ()
        )
        own = [warning for warning in description["warnings"] if warning not in earlier]
        self._on_stored(description["filename"] or "data", description | {"warnings": own})
        return description

    def tensors(self) -> Iterator[dict[str, Any]]:
        """The descriptions of your stored tensors, newest first."""
        return self._list("/v1/tensors")

    def delete_tensor(self, id: str) -> None:
        """Remove the stored tensor with this `id`."""
        self._connection.json("DELETE", path_of("tensors", id))

    def _values(self, tensor: Document | str) -> Data:
        return decode(self._connection.json("GET", f"{_tensor_path(tensor)}/values"))

    def _upload(self, source: Source) -> dict[str, Any]:
        body, query = source.encoded()
        description = self._connection.json(
            "POST",
            "/v1/tensors",
            params=query,
            headers={"Content-Type": body.media_type, "Content-Length": str(body.size)},
            content=replace(body, on_sent=lambda sent: self._on_sending(source.name, sent, body.size)),
        )
        source.tensor_id = description["id"]
        self._on_stored(source.name, description)
        return description

    def _post(self, path: str, document: Document, data: Document | None, folder: PathLike) -> dict[str, Any]:
        draft = Draft(document, data, Path(folder))
        try:
            for source in draft.sources:
                with source.named_in_errors():
                    self._upload(source)
            body = draft.to_body()
            headers = {"Content-Type": body.media_type, "Content-Length": str(body.size)}
            return self._connection.json("POST", path, content=body, headers=headers)
        except (Refused, BadInput):
            # Otherwise each attempt at getting a spec right would leave a copy of the data behind.
            for tensor_id in filter(None, (source.tensor_id for source in draft.sources)):
                with contextlib.suppress(ClientError):
                    self.delete_tensor(tensor_id)
            raise

    def _list(self, path: str, status: str | None = None) -> Iterator[dict[str, Any]]:
        params = {"status": status} if status else {}
        while True:
            page = self._connection.json("GET", path, params=params)
            yield from page["items"]
            if not page["next"]:
                return
            params["cursor"] = page["next"]


def _tensor_path(tensor: Document | str) -> str:
    return path_of("tensors", tensor if isinstance(tensor, str) else tensor["id"])
