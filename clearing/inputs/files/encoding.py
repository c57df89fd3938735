"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path

from clearing.errors import InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_FIX = "save it as UTF-8, or set reading.encoding to its code page, such as cp1251"


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        if (size := path.stat().st_size) > most_bytes:
            raise InputError(f"{path}: {size:,} bytes is past the limit of {most_bytes:,}; keep what the run needs")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(data: bytes, label: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and a notice if its code page was assumed. `encoding` serves a file that is not Unicode."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    for name in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = data.decode(name).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeError:
            continue
        if "\0" in text:
            raise InputError(f"{label}, line {_line(text, text.index(chr(0)))}: a NUL byte is not text; remove it")
        return text, _assumed(text, data, label) if name == "cp1252" and not encoding else ""
    raise InputError(f"{label}: this is not text in a known encoding; {_FIX}")


def _line(text: str, place: int) -> int:
    return text.count("\n", 0, place) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > len(head) // 4:
            return name
    return None


def _assumed(text: str, data: bytes, label: str) -> str:
    """Western text has an accent here and there. Runs of them are another alphabet, or UTF-8 with a stray byte."""
    if odd := _NOT_WESTERN.search(text) or _UTF8_LETTER.search(data):
        place = f"{label}, line {_line(text, odd.start())}"
        raise InputError(f"{place}: this is neither plain UTF-8 nor Windows-1252; {_FIX}")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    example = word.group() if word else ""
    return f"{label}: not UTF-8, so read as Windows-1252, which gives {example!r}; if wrong, set reading.encoding"
