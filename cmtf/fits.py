"""A fitted model, wherever it was fitted."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from cmtf import display
from cmtf.engines import Engine, Finished, Sequel
from cmtf.errors import BadInput, warn
from cmtf.factors import DatasetFactors, Factors
from cmtf.files import BUNDLE, PathLike, format_of
from cmtf.keywords import new_samples, spec_of
from cmtf.progress import progress_bar
from cmtf.records import Record, as_records
from cmtf.siblings import local_engine
from cmtf.specs import Document, projection_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Fit:
    """A fitted model, a validation of one, or its scores for new samples. `cmtf.fit` makes one.

    A dataset's name may be left out wherever there is only one. Modes and components count from 0.
    """

    def __init__(self, job: Finished, engine: Engine) -> None:
        self._job, self._engine = job, engine
        self.metrics: Record = as_records(job.result())
        """The objective, each dataset's fit, the diagnostics, and the rest of a job's result."""
        self.verdict: Record = as_records(job.summary()["verdict"])
        """The top of the report: a `level` (good, doubtful or bad), a `headline` and `facts`."""
        self.datasets: Factors = job.factors()
        """By name, each dataset's factors with their labels and `scale`. `shared` has each coupling's Δ."""

    def __repr__(self) -> str:
        return display.as_text(self.datasets, self.metrics, self.verdict)

    def _repr_html_(self) -> str:
        return display.as_html(self.datasets, self.metrics, self.verdict)

    def __reduce__(self) -> tuple[Callable[[bytes], "Fit"], tuple[bytes]]:
        """As its saved file, so that it can be cached, or come back from another process."""
        with TemporaryDirectory() as folder:
            return _from_bytes, (self.save(Path(folder, f"fit{BUNDLE}")).read_bytes(),)

    @property
    def id(self) -> str:
        """The id of its job."""
        return self._job.state["id"]

    @property
    def spec(self) -> dict[str, Any]:
        """As it was fitted: with its defaults filled in, and with ids for its data."""
        return self._job.state["spec"]

    @property
    def findings(self) -> list[Record]:
        """What to know before using it, gravest first: `code`, `severity`, `dataset`, `message`, `remedy`."""
        return self.metrics.get("findings", [])

    def factors(self, dataset: str | None = None) -> list[Any]:
        """For each mode of a `dataset`, an array of rows × rank; for a varying mode, a list of them."""
        return list(self._of(dataset).factors)

    def to_pandas(self, dataset: str | None = None, part: str = "factors") -> dict[str, "pd.DataFrame"]:
        """A labelled table for each mode, by its name or number; for one `dataset`, or all.

        After a bootstrap or a jackknife, `part` may be "lower" or "upper", the ends of the intervals.
        """
        from cmtf.labelled import to_pandas

        return to_pandas(self._chosen(dataset), part)

    def to_xarray(self, dataset: str | None = None) -> "xr.Dataset":
        """The factors of one `dataset`, or all, with any intervals. Labels and metadata are coordinates."""
        from cmtf.labelled import to_xarray

        return to_xarray(self._chosen(dataset))

    def to_tensorly(self, dataset: str | None = None) -> Any:
        """A `dataset`'s model of its preprocessed data, as TensorLy's `CPTensor` or `Parafac2Tensor`."""
        from cmtf.tensorly_models import to_tensorly

        return to_tensorly(self._of(dataset))

    def reconstruction(self, dataset: str | None = None, kind: str = "fitted") -> Any:
        """A `dataset` in its own units. Its `kind` is "fitted", or "filled": the data without its gaps."""
        return self._job.reconstruction(self._name(dataset), kind)

    def project(
        self,
        data: Any,
        *,
        mode: int | str | None = None,
        edits: Any = None,
        repeat_edits: bool = True,
        weights: Any = None,
        **reader_options: Any,
    ) -> "Fit":
        """Score new samples. The answer's factors hold the scores, and `metrics.projection` the outliers.

        `data`, and their own `edits` and `weights`, go by dataset name if there are several. They lie along
        `mode`, and go through the model's edits unless `repeat_edits` is false. A table or a file is read
        like the model's, or by `reader_options`.
        """
        given = {
            name: new_samples(own, name, reader_options, self._job.reader_options)
            for name, own in self._by_name(data).items()
        }
        modes = dict.fromkeys(given, mode)
        own_edits, own_weights = (None if own is None else self._by_name(own) for own in (edits, weights))
        request = projection_of(given, modes, own_edits, repeat_edits, own_weights)
        return self._follow("projections", request, given, "Scoring", True)

    def validate(self, method: str = "split_half", *, progress: bool = True, **settings: Any) -> "Fit":
        """The same fit with `metrics.validation`, by the `method` "split_half", "bootstrap" or "jackknife".

        The last two give intervals. The `settings` are sample_modes, resamples, starts and seed. With
        `progress`, a terminal or a notebook shows a bar.
        """
        return self._follow("validations", {"method": method, **settings}, {}, "Validating", progress)

    def amounts(self, dataset: str | None = None, *, mode: int | str | None = None) -> "pd.DataFrame":
        """Each sample's "height" (Fmax), "area" and peak "position" by component, in a `dataset`'s own units.

        The samples lie along `mode`.
        """
        from cmtf.labelled import amounts_table

        found = _with_warnings(self._job.amounts(self._name(dataset), mode))
        return amounts_table(found, self._of(dataset))

    def associations(self) -> "pd.DataFrame":
        """Each component's scores against each column of metadata, with the smallest p first."""
        import pandas as pd

        return pd.DataFrame(self.metrics.get("associations") or [])

    def calibration(self, known: Any, dataset: str | None = None, **choices: Any) -> Record:
        """The line through samples of `known` concentration, its errors, and in "samples" each prediction.

        `known` is a column of a `dataset`'s metadata, a dictionary or Series by label, or a value for each
        sample. The `choices` are component, quantity and mode. Projected samples are predicted too.
        """
        from cmtf.labelled import calibration_of, concentrations

        found = self._job.calibration(self._name(dataset), concentrations(known), **choices)
        return calibration_of(_with_warnings(found))

    def contributions(self, sample: int | str, dataset: str | None = None, **choices: Any) -> Record:
        """Which variables and times make a `dataset`'s `sample`, an index or a label, stand out.

        The `choices` are mode, and the size of the picture.
        """
        which = {"label": sample} if isinstance(sample, str) else {"index": int(sample)}
        return as_records(self._job.contributions(self._name(dataset), **which, **choices))

    def save(
        self,
        path: PathLike,
        format: str | None = None,
        *,
        dataset: str | None = None,
        group: str | None = None,
    ) -> Path:
        """Write a file, as `path` ends or in the export `format`, such as "openfluor".

        A .cmtf file holds the whole fit with its data, for `cmtf.load`. An .html file is the report, with
        the scores coloured by the metadata column `group`. The others are the factors: .npz, .mat, .xlsx,
        .json, .zip, and for one `dataset` .msp and .h5ad.
        """
        ending = Path(path).suffix.lower()
        if format is None and ending in (BUNDLE, ""):
            return self._job.save_bundle(path)
        if format is None and ending == ".html":
            return self._job.save_report(path, group)
        return self._job.save_factors(path, format or format_of(Path(path), ".html", BUNDLE), dataset)

    def _follow(
        self, sequel: Sequel, request: Document, data: Document, activity: str, progress: bool
    ) -> "Fit":
        with progress_bar(activity, "steps", progress) as on_progress:
            job = self._engine.follow(self._job, sequel, request, data, on_progress)
        return _announced(Fit(job, self._engine), known=self.findings)

    def _name(self, dataset: str | None) -> str:
        names = ", ".join(map(repr, self.datasets))
        if dataset is None and len(self.datasets) > 1:
            raise BadInput(f"this fit has several datasets, so name one of {names}")
        if dataset is not None and dataset not in self.datasets:
            raise BadInput(f"this fit has no dataset {dataset!r}; it has {names}")
        return next(iter(self.datasets)) if dataset is None else dataset

    def _of(self, dataset: str | None) -> DatasetFactors:
        return self.datasets[self._name(dataset)]

    def _chosen(self, dataset: str | None) -> Mapping[str, DatasetFactors]:
        return self.datasets if dataset is None else {dataset: self._of(dataset)}

    def _by_name(self, given: Any) -> Document:
        """With one dataset, a dictionary that does not name it is one of slices."""
        if isinstance(given, Mapping) and (len(self.datasets) > 1 or given.keys() == self.datasets.keys()):
            return given
        if len(self.datasets) > 1:
            raise BadInput(
                f"give a dictionary by dataset name; this fit has {', '.join(map(repr, self.datasets))}"
            )
        return dict.fromkeys(self.datasets, given)


def fit_with(
    engine: Engine,
    arguments: Sequence[Any],
    keywords: Document,
    labels: Sequence[Any] | None,
    folder: PathLike,
    progress: bool,
) -> Fit:
    """All that a local and a remote `fit` do alike."""
    spec, data = spec_of(arguments, keywords, labels)
    with progress_bar("Fitting", "starts", progress) as on_progress:
        job = engine.fit(spec, data, folder, on_progress)
    return _announced(Fit(job, engine))


def _announced(fit: Fit, known: Sequence[Record] = ()) -> Fit:
    for finding in fit.findings:
        if finding.severity != "note" and finding not in known:
            warn(finding.message)
    return fit


def _with_warnings(document: dict[str, Any]) -> dict[str, Any]:
    for warning in document["warnings"]:
        warn(warning)
    return document


def _from_bytes(content: bytes) -> Fit:
    engine = local_engine()
    with TemporaryDirectory() as folder:
        (path := Path(folder, f"fit{BUNDLE}")).write_bytes(content)
        return Fit(engine.load(path), engine)
