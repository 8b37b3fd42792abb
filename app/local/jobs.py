"""A job that was run in this process, or was loaded. It answers as `cmtf.Job` does."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from app.local.bundles import Bundle, write_bundle
from app.local.refusals import refusing
from app.report.verdict import judge
from app.writers import EXCHANGE_FORMATS, FACTOR_FORMATS, FORMATS
from app.writers.document import factors_document
from cmtf.errors import BadInput
from cmtf.factors import Factors, read_factors
from cmtf.files import PathLike, format_of, whole_or_absent
from cmtf.inputs import unpack
from cmtf.keywords import refuse_unknown
from solver.analysis import (
    Contributions,
    ContributionsRequest,
    SampleTooLarge,
    aligned,
    contributions,
    described_in_full,
)
from solver.common import suggestion
from solver.data import Sparse, Tensor, describe
from solver.interpretation import amounts, associations, calibrate
from solver.results import fill_missing, reconstruct


class LocalJob:
    """A `Finished`."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle, self.state = bundle, bundle.state
        self._factors, self._metrics = bundle.result.factors, bundle.result.metrics
        self._fit = bundle.model or bundle

    def result(self) -> dict[str, Any]:
        return _document(self._metrics) | _document(associations(self._factors))

    def summary(self) -> dict[str, Any]:
        return {"verdict": asdict(judge(self._metrics, self.bundle.spec.options.feasibility_tolerance))}

    def factors(self) -> Factors:
        return read_factors(factors_document(self._factors))

    def reader_options(self, dataset: str) -> dict[str, Any]:
        return self._uploads().get(dataset, {}).get("options", {})

    @refusing()
    def reconstruction(self, dataset: str, kind: str = "fitted") -> Any:
        fitted = self._factors.datasets[dataset]
        if kind == "fitted":
            return unpack(reconstruct(fitted)).values
        if kind != "filled":
            raise BadInput(f"`kind` is 'fitted' or 'filled', but not {kind!r}")
        data, mode = self._data(dataset), min(fitted.residuals)
        tensor = aligned(data, fitted, described_in_full(describe(data), fitted, mode), mode)
        if isinstance(tensor, Sparse):
            raise BadInput(f"'{dataset}' is sparse, so it has no missing entries to fill in")
        return unpack(fill_missing(tensor, fitted)).values

    @refusing()
    def amounts(self, dataset: str, mode: int | str | None = None) -> dict[str, Any]:
        return _document(amounts(dataset, self._factors.datasets[dataset], self._fit.spec, mode))

    @refusing()
    def calibration(self, dataset: str, known: Any, **choices: Any) -> dict[str, Any]:
        refuse_unknown(choices, ["component", "quantity", "mode"])
        fitted = self._fit.result.factors.datasets[dataset]
        projected = self._factors.datasets[dataset] if self.bundle.model else None
        return _document(calibrate(dataset, fitted, known, self._fit.spec, projected=projected, **choices))

    @refusing()
    def contributions(self, dataset: str, **sample: Any) -> dict[str, Any]:
        return _document(self._explain(dataset, ContributionsRequest.parse(sample)))

    @refusing()
    def save_factors(self, path: PathLike, format: str | None = None, dataset: str | None = None) -> Path:
        format = format or format_of(Path(path))
        if format not in FACTOR_FORMATS:
            raise BadInput(f"there is no format '{format}'; {suggestion(format, FACTOR_FORMATS)}")
        if format in FORMATS and dataset is not None:
            raise BadInput(f"{format} holds every dataset; `dataset` is for {', '.join(EXCHANGE_FORMATS)}")
        with whole_or_absent(Path(path)) as partial:
            if format in FORMATS:
                FORMATS[format].write_factors(self._factors, partial)
            else:
                EXCHANGE_FORMATS[format].write(self._factors, partial, self._fit.spec, dataset)
        return Path(path)

    @refusing()
    def save_report(self, path: PathLike, group: str | None = None) -> Path:
        from app.report.job import job_report

        def explain(name: str, request: ContributionsRequest) -> Contributions | None:
            with suppress(BadInput, SampleTooLarge):
                return self._explain(name, request)
            return None

        spec, has_own_data = self.bundle.spec, self.state["kind"] != "validation"
        page = job_report(
            self.state, spec, self.bundle.result, self._uploads(), group, explain if has_own_data else None
        )
        with whole_or_absent(Path(path)) as partial:
            partial.write_text(page, encoding="utf-8")
        return Path(path)

    def save_bundle(self, path: PathLike) -> Path:
        with whole_or_absent(Path(path)) as partial:
            write_bundle(self.bundle, partial)
        return Path(path)

    def _uploads(self) -> dict[str, Any]:
        ids = {name: str(dataset.data) for name, dataset in self.bundle.spec.datasets.items()}
        return {name: self.bundle.uploads[id] for name, id in ids.items() if id in self.bundle.uploads}

    def _data(self, name: str) -> Tensor:
        dataset = self.bundle.spec.datasets.get(name)
        if dataset is None or str(dataset.data) not in self.bundle.tensors:
            raise BadInput(f"this {self.state['kind']} has no data of '{name}', only its model")
        return self.bundle.tensors[str(dataset.data)]

    def _explain(self, name: str, request: ContributionsRequest) -> Contributions:
        spec, model, data = self.bundle.spec, self.bundle.model, self._data(name)
        source, fitted = spec.datasets[name].weights, model.result.factors if model else None
        weights = self.bundle.tensors.get(source) if isinstance(source, str) else None
        return contributions(spec, name, self._factors, data, request, fitted, weights)


def _document(record: BaseModel) -> dict[str, Any]:
    """As a service would send it."""
    return json.loads(record.model_dump_json())
