"""The public files behind the PJM system: where each comes from, and how it reaches this machine."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from clearing.errors import InputError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_S = 30


@dataclass(frozen=True)
class PinnedFile:
    """`folder` is the repository, the commit and the path within it."""

    folder: str
    sha256: str


_REEDS = "gschivley/PowerGenome-data/f42841fdf1e36ac68585785921aaacf4de800eb4/data"
_NEEDS = "HopkinsICARUS/ICARUS-PJM-Dataset/03fbb382bbc87751a401625a0fe6ad386b833e3e/data/PJM"
# Later commits give the same names to files in local time.
_EIA_930 = "jessicacohen554-cyber/hourly-cfe-optimizer/af95065fe3f4c8582db104c1170317f9428c7a5e/data"
_HENRY_HUB = "datasets/natural-gas/f7771269b6241e01e6b88408da03723029e2e82d/data"
FILES = {
    "reeds_generators_transformed.csv": PinnedFile(
        _REEDS, "8c8952ed477ae5ea5a634ad51d8a033c9a8f9e5c6130e33c9d9d8c331a245dbe"
    ),
    "generators.csv": PinnedFile(_NEEDS, "6a8b3eafbb5a109fcb68b0cdc248c11a248368a0aa599f3eea650b2947520cec"),
    "generator_retirements_by_2028.csv": PinnedFile(
        _NEEDS, "79027bc01060d5e766eeaed76ded9136adf8c8b81e934f389d71df1aec28dd5e"
    ),
    "eia_demand_PJM_2024.json": PinnedFile(
        _EIA_930, "0a865ee6f82586eb30b05fa7d96d4729e7fa01a0e5018a7527b31f5a1364ffa0"
    ),
    "eia_demand_PJM_2025.json": PinnedFile(
        _EIA_930, "8c4fa7f80aa7715a86f65e50c8012e30493296ccd26e6792d7a5ed2c09de8ef2"
    ),
    "eia_hourly_PJM_2024.json": PinnedFile(
        _EIA_930, "dbc64e4ecc88b0f5c352a706db0d23cbc7e0463aba87c97bfafdeb1200f9b8dd"
    ),
    "eia_hourly_PJM_2025.json": PinnedFile(
        _EIA_930, "9f7bc488064b3d95d6af8ed7c8b63fddc74ed951a5bb89cf2c6b1d3e6214c7a4"
    ),
    "daily.csv": PinnedFile(_HENRY_HUB, "f0ecf69a093f7e6053a9cbba07053a54adf85bd4c23dd1994f0732d4770905da"),
}

DATA_LICENSE = """\
# Sources of these tables

The tables were made from the files below, and changed as docs/pjm.md states. No publisher endorses them.
Works of EIA and EPA are in the public domain.

| Data | Publisher | Read from, on GitHub | Licence stated there |
|---|---|---|---|
| Generators | NREL (ReEDS), from EIA | gschivley/PowerGenome-data | MIT; NREL's own terms are not stated |
| Plants and states | EPA (NEEDS) | HopkinsICARUS/ICARUS-PJM-Dataset | CC BY 4.0 |
| Hourly demand and output | EIA (Form 930) | jessicacohen554-cyber/hourly-cfe-optimizer | MIT |
| Henry Hub prices | EIA | datasets/natural-gas | PDDL 1.0 |

CC BY 4.0 is at https://creativecommons.org/licenses/by/4.0/.
"""


def fetch(names: Iterable[str]) -> dict[str, Path]:
    """Each file from `CLEARING_DATA`, or else from the cache, or else downloaded into the cache."""
    paths = {name: _own_copy(name) for name in names}
    downloaded = _through_cache([name for name, path in paths.items() if path is None])
    return {name: path or downloaded[name] for name, path in paths.items()}


def _address(name: str) -> str:
    return f"{(os.environ.get('CLEARING_MIRROR') or _HOST).rstrip('/')}/{FILES[name].folder}/{name}"


def _is_intact(path: Path) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == FILES[path.name].sha256


def _own_copy(name: str) -> Path | None:
    folder = os.environ.get("CLEARING_DATA")
    if not folder or not (path := Path(folder).expanduser() / name).is_file():
        return None
    if not _is_intact(path):
        raise InputError(
            f"{path}: this is not the pinned file, whose SHA-256 is {FILES[name].sha256}. Saving it from a "
            f"spreadsheet, or a change of line endings, is enough for that. Replace it with {_address(name)}"
        )
    return path


def _through_cache(names: list[str]) -> dict[str, Path]:
    if not names:
        return {}
    import pooch

    cache = Path(pooch.os_cache("reserve-clearing")) / "pjm"
    missing = [name for name in names if not _is_intact(cache / name)]
    for place, name in enumerate(missing):
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
        try:
            pooch.retrieve(_address(name), FILES[name].sha256, fname=name, path=cache, downloader=downloader)
        except (OSError, ValueError) as error:
            # Every error of `requests` is an OSError, and Pooch raises a ValueError for a wrong hash.
            reason = type(error).__name__ if isinstance(error, OSError) else "what arrived is not the pinned file"
            raise InputError(_how_to_supply(missing[place:], reason, cache=cache)) from error
    return {name: cache / name for name in names}


def _how_to_supply(names: list[str], reason: str, *, cache: Path) -> str:
    folder = os.environ.get("CLEARING_DATA")
    own = f"in {folder} (CLEARING_DATA)" if folder else "in any folder that you then name in CLEARING_DATA"
    addresses = "".join(f"\n  {_address(name)}" for name in names)
    return (
        f'source "pjm": could not download {names[0]} ({reason}). '
        f"Save these files, unchanged and under the same names, in {cache} or {own}:{addresses}"
    )
