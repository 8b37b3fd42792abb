"""mzML, streamed one spectrum at a time. Its terms are those of the PSI-MS vocabulary."""

import base64
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from app.readers import axes
from app.readers.chromatography.spectra import TIME, binned
from app.readers.errors import Choice, ReadError, decoding, within
from app.readers.labels import labels_from
from app.readers.limits import Budget
from app.readers.reading import Context, Reading
from app.readers.variables import Variable, choose
from solver.common import Floats, counted, quoted
from solver.data import Dense

_LEVEL, _START_TIME = "MS:1000511", "MS:1000016"
_POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative"}
_ARRAYS = {"MS:1000514": "mass", "MS:1000515": "intensity", "MS:1000595": "time", "MS:1000617": "wavelength"}
_TYPES = {
    "MS:1000519": "<i4",
    "MS:1000520": "<f2",
    "MS:1000521": "<f4",
    "MS:1000522": "<i8",
    "MS:1000523": "<f8",
}
_ZLIB, _PLAIN = "MS:1000574", "MS:1000576"
_SECONDS = {
    "UO:0000031": 60,
    "minute": 60,
    "UO:0000032": 3600,
    "hour": 3600,
    "UO:0000028": 1e-3,
    "millisecond": 1e-3,
}

_Terms = dict[str, dict[str, str]]
"""The attributes of an element's cvParams, by accession."""


@dataclass
class _Record:
    """A spectrum or a chromatogram. Its arrays are decoded only on request."""

    kind: str
    """Such as "ms1.positive", "absorbance" or "chromatograms"."""
    id: str
    time: float | None
    arrays: dict[str, tuple[_Terms, str, int]] = field(default_factory=dict)

    def numbers(self, name: str, budget: Budget) -> Floats:
        if name not in self.arrays:
            return np.empty(0)  # A scan without peaks may leave its arrays out.
        with within(quoted(self.id)):
            return _decoded(*self.arrays[name], budget)


def read_mzml(path: Path, context: Context) -> Reading:
    """The MS1 spectra, unless `variable` names others or there are none."""
    with decoding("mzML"):
        kinds: dict[str, list[_Record]] = {}
        for record in _records(path):
            kinds.setdefault(record.kind, []).append(record)
        if not kinds:
            raise ReadError("the mzML file has neither spectra nor chromatograms")
        surveys = (
            [kind for kind in kinds if kind.startswith("ms1")]
            or [kind for kind in kinds if kind != "chromatograms"]
            or list(kinds)
        )
        readers = {"chromatograms": _chromatograms, "absorbance": _absorbance}
        variables = [
            Variable(
                kind,
                counted(len(records), "trace" if kind == "chromatograms" else "scan"),
                partial(readers.get(kind, _spectra), records, context),
                kind in surveys,
            )
            for kind, records in kinds.items()
        ]
        wanted = context.options.variable
        if named := [record for record in kinds.get("chromatograms", []) if record.id == wanted]:
            return _chromatograms(named, context)
        return choose(variables, context)


def _records(path: Path) -> Iterator[_Record]:
    with path.open("rb") as file:
        if b"<!ENTITY" in file.read(1 << 16).replace(b"\0", b""):
            raise ReadError("the file defines XML entities, which mzML does not have")
    groups: dict[str, _Terms] = {}
    for _, element in iterparse(path):
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "referenceableParamGroup":
            groups[element.attrib["id"]] = _terms(element, groups)
        elif element.tag in ("spectrum", "chromatogram"):
            yield _record(element, groups)
            element.clear()


def _terms(element: Element, groups: dict[str, _Terms]) -> _Terms:
    cited = (groups[reference.attrib["ref"]] for reference in element.iterfind("referenceableParamGroupRef"))
    own = {term.attrib["accession"]: term.attrib for term in element.iterfind("cvParam")}
    return {accession: term for terms in (*cited, own) for accession, term in terms.items()}


def _record(element: Element, groups: dict[str, _Terms]) -> _Record:
    terms, arrays = _terms(element, groups), dict[str, tuple[_Terms, str, int]]()
    for array in element.iter("binaryDataArray"):
        own, length = _terms(array, groups), array.get("arrayLength") or element.attrib["defaultArrayLength"]
        arrays |= {
            _ARRAYS[term]: (own, array.findtext("binary") or "", int(length))
            for term in own
            if term in _ARRAYS
        }
    start = next(filter(None, (_terms(scan, groups).get(_START_TIME) for scan in element.iter("scan"))), None)
    if element.tag == "chromatogram" or "wavelength" in arrays:
        kind = "chromatograms" if element.tag == "chromatogram" else "absorbance"
    else:
        level = f"ms{terms.get(_LEVEL, {}).get('value', 1)}"
        kind = ".".join([level, *(name for term, name in _POLARITIES.items() if term in terms)])
    time = None if start is None else float(start["value"]) * _in_seconds(start)
    return _Record(kind, element.get("id", ""), time, arrays)


def _in_seconds(term: dict[str, str]) -> float:
    return _SECONDS.get(term.get("unitAccession") or term.get("unitName", ""), 1)


def _decoded(terms: _Terms, text: str, length: int, budget: Budget) -> Floats:
    packings = [term.get("name", "") for key, term in terms.items() if key not in (_ZLIB, _PLAIN)]
    if other := [name for name in packings if "compression" in name]:
        raise ReadError(
            f"it is packed by {quoted(other[0])}; convert the run again with zlib or no compression"
        )
    dtype = np.dtype(next((kind for term, kind in _TYPES.items() if term in terms), "<f8"))
    budget.foresee([length])
    budget.unpack(8 * max(length, 0))
    size, content = length * dtype.itemsize, base64.b64decode(text)
    if _ZLIB in terms and content:
        content = zlib.decompressobj().decompress(content, max(size, 0) + 1)
    if len(content) != size:
        raise ReadError(f"it declares {counted(length, 'value')} but holds another number of them")
    scale = next((_in_seconds(term) for key, term in terms.items() if _ARRAYS.get(key) == "time"), 1)
    return np.frombuffer(content, dtype).astype(np.float64) * scale


def _times(records: list[_Record]) -> Floats:
    if timeless := [record.id for record in records if record.time is None]:
        raise ReadError(f"the spectrum {quoted(timeless[0])} has no scan start time, so the file is no run")
    return np.array([record.time for record in records]).round(6)


def _pairs(records: list[_Record], axis: str, budget: Budget) -> tuple[list[Floats], list[Floats]]:
    """Each record's axis, and its intensities."""
    points, signals = ([record.numbers(name, budget) for record in records] for name in (axis, "intensity"))
    for record, own, signal in zip(records, points, signals, strict=True):
        if len(own) != len(signal):
            raise ReadError(f"{quoted(record.id)} has {len(own)} points but {len(signal)} intensities")
    return points, signals


def _spectra(records: list[_Record], context: Context) -> Reading:
    masses, intensities = _pairs(records, "mass", context.budget)
    counts = np.array([len(own) for own in masses])
    return binned(
        _times(records), counts, np.concatenate(masses), np.concatenate(intensities), "mzml", context
    )


def _side_by_side(records: list[_Record], axis: str, context: Context) -> tuple[axes.CommonAxis, Floats]:
    points, signals = _pairs(records, axis, context.budget)
    labels = [labels_from(own.round(4)) for own in points]
    if unordered := [
        record.id for record, own in zip(records, labels, strict=True) if axes.points_of(own) is None
    ]:
        raise ReadError(f"{quoted(unordered[0])} is empty, or its points are not in order")
    return axes.side_by_side(labels, signals, context.budget)


def _absorbance(records: list[_Record], context: Context) -> Reading:
    common, values = _side_by_side(records, "wavelength", context)
    labels: list[Any] = [labels_from(_times(records)), common.labels]
    tensor = Dense(np.ascontiguousarray(values.T), labels, mode_names=[TIME, "Wavelength (nm)"])
    return Reading(tensor, "mzml", axes.differences(common, "wavelengths"))


def _chromatograms(records: list[_Record], context: Context) -> Reading:
    # The total and the base peak only sum up the channels beside them.
    records = [record for record in records if record.id not in ("TIC", "BPC")] or records
    common, values = _side_by_side(records, "time", context)
    if common.interleaved is not None:
        raise ReadError(
            f"{quoted(records[common.interleaved].id)} was measured at other times than "
            f"{quoted(records[0].id)}; name one chromatogram with `variable`",
            (Choice(record.id, {"variable": record.id}) for record in records),
        )
    tensor = Dense(values, [common.labels, [record.id for record in records]], mode_names=[TIME, "Channel"])
    return Reading(tensor, "mzml", axes.differences(common, "times"))
