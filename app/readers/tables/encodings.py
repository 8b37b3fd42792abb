"""The encoding of a text file."""

import codecs
import re
from pathlib import Path

from charset_normalizer import from_bytes

from app.readers.errors import ReadError
from solver.common import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp874"]
_FOREIGN_WORD = re.compile(rb"[\w%(/]*[\x80-\xff][\w\x80-\xff)/]*")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xd1][\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}")

STRAY_BYTES = "cmtf-stray-bytes"
"""The handler to open text with: a UTF-8 file that was edited in an older program has a few cp1252 bytes."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def find_encoding(path: Path, given: str | None) -> tuple[str, list[str]]:
    """An encoding that decodes the whole file, and a warning if it is a guess."""
    with path.open("rb") as file:
        head = file.read(4096)
    stated = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None) or given
    encoding = stated or _wide_encoding(head) or "utf-8"
    if not stated and encoding == "utf-8" and _CONTROL.search(head):
        raise ReadError(
            "the file is neither text nor in a known format (xlsx, .npy, .npz, .mat, HDF5, NetCDF)"
        )
    fault = _first_fault(path, encoding)
    if fault is None:
        return encoding, []
    if stated or encoding != "utf-8":
        raise ReadError(
            f"the file is not valid {encoding} near byte {fault:,}; set `encoding` to the right one"
        )
    return _legacy_encoding(path, fault)


def _wide_encoding(head: bytes) -> str | None:
    """Digits and delimiters in UTF-16 have a zero for every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_fault(path: Path, encoding: str) -> int | None:
    try:
        "".encode(encoding)  # Refuses the codecs that are not for text.
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise ReadError(f"unknown encoding {quoted(encoding)}; try utf-8, utf-16 or cp1252") from None
    with path.open("rb") as file:
        start = 0
        try:
            while block := file.read(1 << 20):
                if not (encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]):
                    decoder.decode(block)
                start += len(block)
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None


def _is_mostly_utf8(words: list[bytes]) -> bool:
    valid = [
        word for word in words if _UTF8_LETTER.search(word) and word.decode(errors="ignore").encode() == word
    ]
    return 2 * len(valid) >= len(words) > 1


def _legacy_encoding(path: Path, fault: int) -> tuple[str, list[str]]:
    """A code page can change labels but no number, so a guess with a warning beats a refusal."""
    with path.open("rb") as file:
        file.seek(max(0, fault - 4096))
        sample = file.read(1 << 16)
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(sample)))[:500]
    if _is_mostly_utf8(words):
        return "utf-8", [f"the file is UTF-8 but for stray bytes (near byte {fault:,}), read as cp1252"]
    guesses = ["cp1252", "mac_roman"]
    # Western text has an accent here and there; other scripts have whole words beyond ASCII.
    if re.search(rb"[\x80-\xff]{4}", sample):
        best = from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
        guesses = [best.encoding, *guesses] if best else guesses
    encoding = next(guess for guess in guesses if _first_fault(path, guess) is None)
    example = quoted(words[0].decode(encoding, "replace")) if words else "no letters beyond ASCII"
    return encoding, [
        f"the file is not UTF-8; read as {encoding}, it has {example}. If that is wrong, set `encoding`"
    ]
