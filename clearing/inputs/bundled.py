"""Where the designs, systems and scenarios that ship with the package lie."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_folder(name: str) -> Path:
    """`models`, `data` or `scenarios`: inside the package in a wheel, beside it in a checkout."""
    packed = _PACKAGE / "bundled" / name
    return packed if packed.is_dir() else _PACKAGE.parent / name
