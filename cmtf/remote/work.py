"""Jobs and studies: handles on work that goes on in the service."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self
from urllib.parse import quote

import httpx

from cmtf.encoding import decode
from cmtf.errors import BadInput, JobCanceled, JobFailed, Refused, StillRunning
from cmtf.factors import Factors, read_factors
from cmtf.files import PathLike, format_of, whole_or_absent
from cmtf.remote.connection import LONGEST_POLL, Connection


def path_of(collection: str, id: str) -> str:
    if not id.strip(".") or "/" in id:
        raise BadInput(f"'{id}' is not an id")
    return f"/v1/{collection}/{quote(id, safe='')}"


def under(resource: str, dataset: str) -> str:
    """A dataset's name may hold any character, and may be dots alone, which a URL would resolve."""
    return f"{resource}/{quote(dataset, safe='').replace('.', '%2E')}"


def _given(query: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in query.items() if value is not None}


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
        return self.download("report", path)

    def get(self, resource: str, **query: Any) -> Any:
        """The JSON of any `resource` under it, such as "amounts/x", with these `query` parameters."""
        return self._connection.json("GET", f"{self._path}/{resource}", params=_given(query))

    def download(self, resource: str, path: PathLike, **query: Any) -> Path:
        """Write a `resource`, as for `get` with its `query`, to `path`. It appears whole or not at all."""

        def write(response: httpx.Response) -> None:
            with partial.open("wb") as file:
                file.writelines(response.iter_bytes())

        with whole_or_absent(Path(path)) as partial:
            self._connection.send("GET", f"{self._path}/{resource}", write, params=_given(query))
        return Path(path)

    @property
    def _path(self) -> str:
        return path_of(self._collection, self.id)

    @property
    def _title(self) -> str:
        return f"{type(self).__name__.lower()} {self.id}"


class Job(_Work):
    """A fit, a projection or a validation. Get one from a `Client`."""

    _collection = "jobs"

    def result(self) -> dict[str, Any]:
        """The metrics: objective, fit of each dataset, diagnostics, warnings."""
        return self.get("result")

    def factors(self) -> Factors:
        """Each dataset's factors as NumPy arrays."""
        return read_factors(self.get("factors"))

    def summary(self) -> dict[str, Any]:
        """The verdict at the top of its report."""
        return self.get("summary")

    def reader_options(self, dataset: str) -> dict[str, Any]:
        """Those that a `dataset`'s file was sent with; none if its tensor has been deleted."""
        id = self.state["spec"]["datasets"].get(dataset, {}).get("data")
        try:
            return self._connection.json("GET", path_of("tensors", id)).get("options", {}) if id else {}
        except Refused as error:
            if error.status not in (404, 410):
                raise
            return {}

    def amounts(self, dataset: str, mode: int | str | None = None) -> dict[str, Any]:
        """The height, area and position of each component in each of a `dataset`'s samples, along `mode`."""
        return self.get(under("amounts", dataset), mode=mode)

    def calibration(self, dataset: str, known: Any, **choices: Any) -> dict[str, Any]:
        """The line through a `dataset`'s `known` concentrations: a metadata column's name, or values.

        The `choices` are component, quantity and mode.
        """
        if isinstance(known, str):
            return self.get(under("calibrations", dataset), column=known, **choices)
        path = f"{self._path}/{under('calibrations', dataset)}"
        return self._connection.json("POST", path, params=_given(choices), json={"known": known})

    def contributions(self, dataset: str, **sample: Any) -> dict[str, Any]:
        """What makes one `sample` of a `dataset` stand out. Give its index or label, and perhaps its mode."""
        return self.get(under("contributions", dataset), **sample)

    def save_factors(self, path: PathLike, format: str | None = None, dataset: str | None = None) -> Path:
        """Write the factors as .npz, .mat, .xlsx, .json, .zip (of CSV files), .msp or .h5ad, as `path` ends.

        A `format`, such as "openfluor", takes precedence. That and the last two hold one `dataset`.
        """
        return self.download("factors", path, format=format or format_of(Path(path)), dataset=dataset)

    def save_report(self, path: PathLike, group: str | None = None) -> Path:
        """Write the report, one HTML file, to `path`. The metadata column `group` colours the scores."""
        return self.download("report", path, group=group)

    def save_bundle(self, path: PathLike) -> Path:
        """Write the model and its data to `path`, for `cmtf.load`."""
        return self.download("bundle", path)

    def reconstruction(self, dataset: str, kind: str = "fitted") -> Any:
        """A `dataset` in its own units; a list if it is ragged.

        Its `kind` is "fitted", the model everywhere, or "filled", the data with the model in its gaps.
        """
        return decode(self.get(under("reconstructions", dataset), kind=kind)).values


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
