"""From a path to bytes, and from bytes to text. What a file is depends on its content alone."""

import codecs
import gzip
import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from lsqctrl.base import limits
from lsqctrl.files.notices import FilePath, Notify, parsed_as
from lsqctrl.files.text.guards import require_small

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(
    rb"<\?xml[^>]{0,80}encoding=.((?:iso|windows|cp|koi|shift|euc|gb)[\w-]*)", re.I
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
#: Each byte that UTF-8 rejects, as Windows-1252 reads it.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    with Path(path).open("rb") as file:
        require_small(Path(path).stat().st_size)
        data = file.read(limits.FILE_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        with parsed_as("gzip"), gzip.open(io.BytesIO(data)) as packed:
            data = packed.read(limits.FILE_BYTES + 1)
    require_small(len(data))
    return data


def archive_members(data: bytes) -> list[str]:
    """The names in a zip archive, as ``.xlsx`` and ``.npz`` are; none for any other content."""
    if not data.startswith(b"PK\x03\x04"):
        return []
    with (
        parsed_as("zip, as .xlsx and .npz files are"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        # Unpacking stops at the declared size, so the declared sizes are a true bound.
        require_small(sum(member.file_size for member in archive.infolist()))
        return archive.namelist()


def decoded(data: bytes, encoding: str | None, notify: Notify) -> str:
    """Text whose lines all end in a line feed, without any code fence round it."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("It is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if re.match(rb"version https://(git-lfs|hawser)\.", data):
        raise ValueError("It is a Git LFS pointer, and not the file itself. Run git lfs pull.")
    text = _as_text(data, encoding, notify).rstrip("\x1a").replace("\ufeff", "")
    if control := _CONTROL.search(text):
        raise ValueError(
            f"It is binary, or has control characters ({control[0]!r} on line "
            f"{text.count(chr(10), 0, control.start()) + 1}). Save it as plain CSV."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):
        text = re.sub(r"(?m)^```.*", "", text)
    if not text.strip():
        raise ValueError("It is empty. Check the export that made it.")
    return text


def _as_text(data: bytes, encoding: str | None, notify: Notify) -> str:
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    if encoding is not None and not encodings:  # A mark is surer than the user's word.
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            raise ValueError(f"It is not in the encoding {encoding!r}. Name another.") from None
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        encodings.append("utf-16-be" if even > odd else "utf-16-le")
    if declared := _DECLARED.match(data):
        encodings.append(declared[1].decode())
    for candidate in (*encodings, "utf-8"):
        with suppress(UnicodeError, LookupError):
            return data.decode(candidate)
    notify(
        "It is not valid UTF-8, so Windows-1252 was assumed. If names look wrong, give the "
        "encoding (encoding=, --encoding)."
    )
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN)
