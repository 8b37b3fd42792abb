"""What a service and this process have in common, so that one `Fit` serves for both."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Protocol

from cmtf.factors import Factors
from cmtf.files import PathLike
from cmtf.specs import Document

OnProgress = Callable[[int, int], None]
"""Called with the starts or refits that are done, and all of them."""
Sequel = Literal["projections", "validations"]


class Finished(Protocol):
    """A job that has succeeded. `Job` documents each member."""

    state: dict[str, Any]

    def result(self) -> dict[str, Any]: ...

    def summary(self) -> dict[str, Any]: ...

    def factors(self) -> Factors: ...

    def reader_options(self, dataset: str) -> dict[str, Any]: ...

    def reconstruction(self, dataset: str, kind: str = "fitted") -> Any: ...

    def amounts(self, dataset: str, mode: int | str | None = None) -> dict[str, Any]: ...

    def calibration(self, dataset: str, known: Any, **choices: Any) -> dict[str, Any]: ...

    def contributions(self, dataset: str, **sample: Any) -> dict[str, Any]: ...

    def save_factors(self, path: PathLike, format: str | None = None, dataset: str | None = None) -> Path: ...

    def save_report(self, path: PathLike, group: str | None = None) -> Path: ...

    def save_bundle(self, path: PathLike) -> Path: ...


class Engine(Protocol):
    """Runs jobs to their end."""

    def fit(self, spec: Document, data: Document, folder: PathLike, on_progress: OnProgress) -> Finished: ...

    def follow(
        self, fit: Any, sequel: Sequel, request: Document, data: Document, on_progress: OnProgress
    ) -> Finished:
        """A projection or a validation of a `fit` that this engine has finished."""
