"""Fits on a service."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cmtf.engines import OnProgress, Sequel
from cmtf.files import PathLike
from cmtf.fits import Fit, fit_with
from cmtf.inputs import Data
from cmtf.remote.service import Service
from cmtf.remote.work import Job
from cmtf.specs import Document


class Client(Service):
    """A cmtf service. `url` and `api_key` default to CMTF_URL and CMTF_API_KEY.

    A request that fails for a passing reason is repeated for `patience` seconds. While data is uploaded,
    `on_sending(name, bytes sent, bytes in all)` is called, and after it `on_stored(name, description)`.
    """

    def __repr__(self) -> str:
        return f"<cmtf.Client {self.url}>"

    def fit(
        self,
        spec: Any = None,
        data: Any = None,
        *misplaced: Any,
        labels: Sequence[Any] | None = None,
        folder: PathLike = ".",
        progress: bool = True,
        **keywords: Any,
    ) -> Fit:
        """`cmtf.fit` on the service, with the same `spec`, `data`, `labels`, `folder`, `progress` and
        `keywords`, and nothing `misplaced`. Data may also be a stored tensor's id. Ctrl-C cancels the job."""
        return fit_with(Remote(self), (spec, data, *misplaced), keywords, labels, folder, progress)

    def load(self, job: Job | str) -> Fit:
        """The `Fit` of a `job` (or its id), such as one made on the page. It waits for the job first."""
        return Fit((self.job(job) if isinstance(job, str) else job).wait(), Remote(self))

    def values(self, tensor: Document | str) -> Data:
        """The data of a stored `tensor` (or its id), with its labels, mode names and metadata."""
        return self._values(tensor)


@dataclass(frozen=True)
class Remote:
    """The `Engine` of a service."""

    service: Service

    def fit(self, spec: Document, data: Document, folder: PathLike, on_progress: OnProgress) -> Job:
        return _awaited(self.service.submit(spec, data, folder=folder), on_progress)

    def follow(
        self, fit: Job, sequel: Sequel, request: Document, data: Document, on_progress: OnProgress
    ) -> Job:
        return _awaited(self.service.submit_under(fit, sequel, request, data), on_progress)


def _awaited(job: Job, on_progress: OnProgress) -> Job:
    def report(job: Job) -> None:
        on_progress(job.state["progress"]["starts_done"], job.state["progress"]["starts"])

    try:
        return job.wait(on_progress=report)
    except KeyboardInterrupt:
        job.cancel()  # The caller has no handle on it.
        raise
