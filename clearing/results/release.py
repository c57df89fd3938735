"""Which code made a run."""

import hashlib
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from clearing.version import __version__

_PACKAGE = Path(__file__).parents[1]
_HASH_DIGITS = 16


def code_hash(package: Path) -> str:
    """Of a package's Python files. It is the same wherever they are installed, and with either kind of line ending."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        source = (package / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:_HASH_DIGITS]


# Taken at import, since this process goes on running what it loaded even if the files change.
_CODE = code_hash(_PACKAGE)


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    own = {"python": platform.python_version(), "reserve-clearing": __version__, "code": _CODE}
    return own | {name: version(name) for name in ("highspy", "pyomo", "numpy", "scipy", "pandas")}


def maker_of(summary: Mapping[str, Any]) -> str:
    """The release that made a run, with the hash of its code if it recorded one."""
    stored = summary.get("versions", {})
    release = str(stored.get("reserve-clearing", "unknown"))
    return f"{release} (code {stored['code']})" if "code" in stored else release


def is_from_earlier_release(summary: Mapping[str, Any]) -> bool:
    return _numbers(summary.get("versions", {}).get("reserve-clearing", __version__)) < _numbers(__version__)


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", str(release))[:3]]
