"""Jobs and studies: handles on work that goes on in the service."""

import math
import os
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self
from urllib.parse import quote

import httpx
import numpy as np

from app.client.connection import LONGEST_POLL, Connection
from app.client.errors import BadInput, JobCanceled, JobFailed, StillRunning
from app.client.factors import Factors, read_factors
from app.writers import FORMATS

PathLike = str | os.PathLike[str]


def path_of(collection: str, id: str) -> str:
    if not id.strip(".") or "/" in id:
        raise BadInput(f"'{id}' is not an id")
    return f"/v1/{collection}/{quote(id, safe='')}"


class _Work:
    _collection: ClassVar[str]

    def __init__(self, connection: Connection, state: dict[str, Any]) -> None:
        self._connection = connection
        self.state = state
        """The service's latest answer about it, as JSON."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} {self.status}>"

    @property
    def id(self) -> str:
        """Its id in the service."""
        return self.state["id"]

    @property
    def status(self) -> str:
        """As last heard: queued, running, succeeded, failed or canceled."""
        return self.state["status"]

    @property
    def done(self) -> bool:
        """Whether that status is final."""
        return self.state["done"]

    def refresh(self) -> Self:
        """Ask the service for its state."""
        self.state = self._connection.json("GET", self._path)
        return self

    def wait(self, timeout: float | None = None, on_progress: Callable[[Self], None] | None = None) -> Self:
        """Return once it has succeeded, or raise `StillRunning` after `timeout` seconds.

        `on_progress` is called about once a second until then.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self.done:
            if on_progress:
                on_progress(self)
            seconds = math.ceil(max(0, min(1 if on_progress else LONGEST_POLL, deadline - time.monotonic())))
            asked = time.monotonic()
            self.state = self._connection.json("GET", self._path, headers={"Prefer": f"wait={seconds}"})
            if not self.done and time.monotonic() >= deadline:
                raise StillRunning(f"{self._title} is still {self.status} after {timeout:g} seconds")
            if not self.done:  # Stay gentle behind a proxy that drops the Prefer header.
                time.sleep(max(0, asked + 0.25 - time.monotonic()))
        if self.status == "canceled":
            raise JobCanceled(f"{self._title} was canceled")
        if self.status == "failed":
            raise JobFailed(f"{self._title} failed: {self.state['error']['detail']}")
        return self

    def cancel(self) -> Self:
        """Stop it. One that is done already stays as it is."""
        self.state = self._connection.json("POST", f"{self._path}/cancel")
        return self

    def delete(self) -> None:
        """Remove it and its results from the service. It must be done."""
        self._connection.json("DELETE", self._path)

    def save_report(self, path: PathLike) -> Path:
        """Write the report, a single HTML file, to `path`."""
        return self._save("report", Path(path))

    @property
    def _path(self) -> str:
        return path_of(self._collection, self.id)

    @property
    def _title(self) -> str:
        return f"{type(self).__name__.lower()} {self.id}"

    def _save(self, resource: str, path: Path, **params: str) -> Path:
        """The file appears whole or not at all."""
        partial = path.with_name(f".{secrets.token_hex(6)}.partial")

        def write(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        try:
            self._connection.send("GET", f"{self._path}/{resource}", write, params=params)
            return partial.replace(path)
        except OSError as error:
            raise BadInput(f"cannot write {path}: {error.strerror}") from None
        finally:
            partial.unlink(missing_ok=True)


class Job(_Work):
    """A fit or a projection. Get one from a `Client`."""

    _collection = "jobs"

    def result(self) -> dict[str, Any]:
        """The metrics: objective, fit of each dataset, diagnostics, warnings."""
        return self._connection.json("GET", f"{self._path}/result")

    def factors(self) -> Factors:
        """Each dataset's factors as NumPy arrays."""
        return read_factors(self._connection.json("GET", f"{self._path}/factors"))

    def save_factors(self, path: PathLike) -> Path:
        """Write the factors as .npz, .mat, .xlsx, .json or .zip (of CSV files), as `path` ends."""
        path = Path(path)
        names = {f".{format.extension}": name for name, format in FORMATS.items()}
        if path.suffix.lower() not in names:
            raise BadInput(f"{path} must end in {', '.join(names)}; a .zip holds CSV files")
        return self._save("factors", path, format=names[path.suffix.lower()])

    def reconstruction(self, dataset: str, kind: str = "fitted") -> Any:
        """A `dataset` in its own units; a list if it is ragged.

        Its `kind` is "fitted", the model everywhere, or "filled", the data with the model in its gaps.
        """
        path = f"{self._path}/reconstructions/{quote(dataset, safe='')}"
        document = self._connection.json("GET", path, params={"kind": kind})
        if "slices" in document:
            return [np.array(matrix, dtype=np.float64) for matrix in document["slices"]]
        return np.array(document["values"], dtype=np.float64)


class Study(_Work):
    """Fits over a grid of ranks, strengths or weights. `state["points"]` holds the evidence."""

    _collection = "studies"

    @property
    def recommendation(self) -> dict[str, Any] | None:
        """The recommended point with its rule, evidence and caveats; None until the study has succeeded."""
        return self.state["recommendation"]

    def recommended_job(self) -> Job:
        """The full fit at the recommended point. Waits for the study first."""
        point = self.wait().state["points"][self.state["recommendation"]["point"]]
        return Job(self._connection, self._connection.json("GET", path_of("jobs", point["job"])))
