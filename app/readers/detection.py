"""A file's format, from its content. Its name counts only where the content cannot tell."""

import re
import struct
from pathlib import Path
from zipfile import ZipFile

from app.readers.archives import COMPRESSIONS
from app.readers.chromatography.andi import MARKS
from app.readers.errors import ReadError, decoding
from app.readers.hdf5 import member, open_hdf5
from app.readers.reading import Upload
from app.readers.single_cell.h5ad import is_anndata
from app.readers.single_cell.tenx import is_tenx

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    **{mark: kind for kind, mark in COMPRESSIONS.items()},
    rb"CDF[\x01\x02]": "netcdf3",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\x00|FEA1\x00": "feather",
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00": "r",
    rb"A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "r",
    rb"(\xef\xbb\xbf)?\s*(?=<).*<(indexedmzML|mzML)\b": "mzml",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"%%MatrixMarket": "mtx",
    rb".{124}(\x00\x01IM|\x01\x00MI)": "mat",
    rb".{124}(\x00\x02IM|\x02\x00MI)": "mat73",
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard (gzip, bzip2 and xz are read)",
    rb"\s*<.*<mz(XML|Data)\b": "mzXML or mzData (converted to mzML, it is read)",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(  )?\x00": "an archive other than zip",
    rb"CDF\x05": "a CDF-5 file (NetCDF-3 and NetCDF-4 are read)",
    rb"# Created by Octave": "in Octave's text format (save -v7 writes a .mat file)",
    rb"(?i)\s*<(!doctype|html|\?xml)": "an HTML or XML page",
}
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[{\]]|[-\d.]+\s*[,\]]))')


def detect(upload: Upload) -> str:
    """The name of the file's format. One that is known but not read is an error that says so."""
    with upload.path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ReadError("the file is empty")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_kind(upload.path)
    if kind := _first_match(_SIGNATURES, head):
        return _netcdf_kind(upload.path) if kind == "netcdf3" else kind
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return _hdf5_kind(upload.path)
    if _is_mat4(head):
        return "mat"
    if foreign := _first_match(_FOREIGN, head):
        raise ReadError(f"the file is {foreign}; save the data as CSV, xlsx, .npy, .npz, .mat or HDF5")
    return _text_kind(upload, head)


def _first_match(patterns: dict[bytes, str], head: bytes) -> str | None:
    return next((kind for pattern, kind in patterns.items() if re.match(pattern, head, re.DOTALL)), None)


def _zip_kind(path: Path) -> str:
    with decoding("zip"), ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names or "[Content_Types].xml" in names:
        raise ReadError("the file is an Office document but not an xlsx workbook; save it as xlsx or CSV")
    if {"mimetype", "content.xml"} <= set(names):
        return "ods"
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"


def _netcdf_kind(path: Path) -> str:
    """The header spells each variable's name after its length."""
    with path.open("rb") as file:
        header = file.read(1 << 16)
    return (
        "andi" if any(struct.pack(">i", len(name)) + name.encode() in header for name in MARKS) else "netcdf3"
    )


def _hdf5_kind(path: Path) -> str:
    with open_hdf5(path, "HDF5") as file:
        if any(member(file, name) is not None for name in MARKS):
            return "andi"
        return "h5ad" if is_anndata(file) else "10x" if is_tenx(file) else "hdf5"


def _is_mat4(head: bytes) -> bool:
    """Version 4 has no signature, only five small integers and then a name."""
    for order in "<>" if len(head) > 20 else "":
        kind, rows, columns, imaginary, length = struct.unpack(f"{order}5i", head[:20])
        plausible = 0 <= kind <= 1052 and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < length < 256
        if plausible and head[19 + length : 20 + length] == b"\0":
            return True
    return False


def _text_kind(upload: Upload, head: bytes) -> str:
    suffix = Path(upload.filename or "").suffix.lower()
    if suffix == ".tns":
        return "tns"
    narrow = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _JSON.match(narrow) or suffix == ".json":
        return "json"
    return "json" if not suffix and "json" in (upload.content_type or "") else "table"
