"""The first step: from a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

from pymc_bvar.exceptions import DataError, suggestion
from pymc_bvar.readers import limits

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


def read_bytes(path: Path) -> bytes:
    """The contents of a file, decompressed if it is gzipped."""
    try:
        size = path.stat().st_size
        limits.check_bytes(size)
        with path.open("rb") as file:
            content = file.read(size or limits.FILE_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise DataError(f"There is no such file.{_nearest_file(path)}") from None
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


def _nearest_file(path: Path) -> str:
    hint = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
    return f" {hint}" if hint.endswith("?") else " Check the path."


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    guess = None
    try:
        text = content.decode(encoding or _unicode_form(content))
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding or _unicode_form(content) != "utf-8":
            raise DataError(
                f"The file is not text in {encoding or _unicode_form(content)}. "
                "Save it again as CSV, or set the encoding option."
            ) from None
        guess = _code_page(content)
        text = content.removeprefix(codecs.BOM_UTF8).decode(guess, errors="replace")
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).rstrip("\0")
    if "\0" in text:
        raise DataError("The file is not text, Excel, Parquet or Stata. Save it as one of these.")
    if text.lstrip()[:1] in ("<", "{") and re.match(
        r'\s*(<[!?a-zA-Z][^,;\t]*>|\{\s*")', text[:999]
    ):
        raise DataError("The file is HTML, XML or JSON. Download or save the data as CSV.")
    return text, guess


def _unicode_form(content: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    head = content[:4096]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Western European, unless whole words lie outside ASCII.

    A table has too few accents for statistics to tell the Latin code pages apart.
    """
    head = content[:100_000]
    if not re.search(rb"[\xa1-\xff]{3}|(?:[\x81-\x9f].){2}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb'[,;\t\r\n"]', head) if not word.isascii())
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
