"""The first step: from a path to bytes, and from bytes to text."""

import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

from charset_normalizer import from_bytes

from pymc_bvar.exceptions import DataError, option, suggestion
from pymc_bvar.readers import limits

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


def read_bytes(path: Path) -> bytes:
    """The contents of a file, decompressed if it is gzipped."""
    try:
        size = path.stat().st_size
        limits.check_bytes(size)
        with path.open("rb") as file:
            content = file.read(size or limits.FILE_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        hint = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
        remedy = hint if hint.endswith("?") else "Check the path."
        raise DataError(f"There is no such file. {remedy}") from None
    except OSError as error:
        raise DataError(f"It cannot be opened as a file ({error.strerror}).") from None
    limits.check_bytes(len(content))
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise DataError("The compressed file is damaged. Download it again.") from None
        limits.check_bytes(len(content), unpacked=True)
    if not content:
        raise DataError("The file is empty.")
    return content


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    text, guess = None, None
    if encoding:
        try:
            text = content.decode(encoding)
        except (LookupError, UnicodeError):
            raise DataError(
                f"The file is not text in {encoding!r}. Try the encoding 'utf-8' or 'cp1252'."
            ) from None
    # A table has too few words for the library's statistics, so it gets no sample to judge.
    elif found := from_bytes(content, steps=1, chunk_size=1, cp_isolation=_ENCODINGS).best():
        text, guess = str(found), None if found.encoding.startswith("utf") else found.encoding
    if text is None or "\0" in (text := text.rstrip("\0")):
        raise DataError(
            "The file is not text in a usual encoding, nor Excel, Parquet or Stata. Save it as one "
            f"of these, or set {option('encoding')}, as to 'cp932' or 'utf-16-le'."
        )
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    if text.lstrip()[:1] in ("<", "{") and re.match(
        r'\s*(<[!?a-zA-Z][^,;\t]*>|\{\s*")', text[:999]
    ):
        raise DataError("The file is HTML, XML or JSON. Download or save the data as CSV.")
    return text, guess
