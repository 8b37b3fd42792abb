"""A file's format, from its content. Its name counts only where the content cannot tell."""

import re
import struct
from pathlib import Path
from zipfile import ZipFile

from app.readers.errors import ReadError, decoding
from app.readers.reading import Upload

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY&SY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"CDF[\x01\x02]": "netcdf3",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"%%MatrixMarket": "mtx",
    rb".{124}(\x00\x01IM|\x01\x00MI)": "mat",
    rb".{124}(\x00\x02IM|\x02\x00MI)": "mat73",
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\x00": "an Arrow file",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"RD[XA][23]\n|X\n\x00\x00": "an R data file",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(  )?\x00": "an archive other than zip",
    rb"CDF\x05": "a CDF-5 file (NetCDF-3 and NetCDF-4 are read)",
    rb"# Created by Octave": "in Octave's text format (save -v7 writes a .mat file)",
    rb"(?i)\s*<(!doctype|html|\?xml)": "an HTML or XML page",
}
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[{\]]|[-\d.]+\s*[,\]]))')


def detect(upload: Upload) -> str:
    with upload.path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ReadError("the file is empty")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_kind(upload.path)
    if kind := _first_match(_SIGNATURES, head):
        return kind
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "hdf5"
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
