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
            break
        return text, _assumed(text, label) if name == "cp1252" and not encoding else ""
    raise InputError(f"{label}: this is not text in a known encoding; save it as UTF-8, or set reading.encoding")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > len(head) // 4:
            return name
    return None


def _assumed(text: str, label: str) -> str:
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    example = word.group() if word else ""
    return f"{label}: not UTF-8, so read as Windows-1252, which gives {example!r}; if wrong, set reading.encoding"
