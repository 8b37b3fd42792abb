"""The text that OpenFluor compares with published models (Murphy, Stedmon, Wenig and Bro, 2014)."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from app.version import version
from app.writers.errors import ExportError
from app.writers.exchange import Exported
from app.writers.names import one_line
from solver.common import unit_columns
from solver.interpretation import Spectra, fluorescence_spectra
from solver.results import shape_of

_FIELDS = [
    "name",
    "creator",
    "email",
    "doi",
    "reference",
    "unit",
    "toolbox",
    "date",
    "fluorometer",
    "nSample",
    "constraints",
    "validation",
    "methods",
    "preprocess",
    "sources",
    "ecozones",
    "description",
]
_COLUMNS = "Excitation/Emission (Ex, Em), wavelength (nm), component[n] (intensity)"


def content(exported: Exported) -> bytes:
    """What only the authors can know is left empty."""
    excitation, emission = fluorescence_spectra(exported.name, exported.fitted)
    known = _header(exported)
    lines = [
        *("#", "# Fluorescence Model", "#"),
        *(f"{field}\t{one_line(known.get(field, ''))}" for field in _FIELDS),
        *("#", f"# {_COLUMNS}", "#"),
        *_rows("Ex", excitation, exported.name),
        *_rows("Em", emission, exported.name),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _header(exported: Exported) -> dict[str, str]:
    fitted, spec = exported.fitted, exported.spec
    dataset = spec.datasets.get(exported.name) if spec else None
    edits = [applied.edit["type"] for applied in fitted.history]
    return {
        "name": f"PARAFAC model of {(spec and spec.name) or exported.name}",
        "unit": "RU" if "raman_units" in edits else "",
        "toolbox": f"cmtf {version()}",
        "date": date.today().isoformat(),
        "nSample": str(shape_of(fitted)[exported.sample_mode]),
        "constraints": ", ".join(dict.fromkeys(own.type for own in dataset.constraints)) if dataset else "",
        "methods": ", ".join(dict.fromkeys(edits)),
        "preprocess": ", ".join(step.type for step in fitted.preprocessing),
    }


def _rows(kind: str, spectra: Spectra, name: str) -> Iterator[str]:
    """OpenFluor takes whole wavelengths, so the loadings are interpolated to the nearest ones."""
    whole = np.unique(spectra.positions.round())
    loadings = np.column_stack([np.interp(whole, spectra.positions, own) for own in spectra.loadings.T])
    if not (is_present := loadings.any(axis=0)).all():
        raise ExportError(f"component {is_present.argmin()} of '{name}' has no spectrum; fit a lower rank")
    for wavelength, row in zip(whole, unit_columns(loadings), strict=True):
        yield "\t".join([kind, f"{wavelength:.0f}", *(f"{value:.8f}" for value in row)])
