"""Write a folder so that it is either whole or plainly unfinished, and nobody else's files are lost."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from clearing.errors import InputError

# Lists the files that we wrote, which are the only ones that we replace or remove.
MANIFEST = ".clearing-files.json"
_STAGING = ".clearing-partial-"


@contextmanager
def staged(folder: Path, last: str = "", is_recorded: bool = True) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` if all goes well.

    The file named `last` goes first and arrives last, so that its presence means that the rest is whole. Files that
    are not recorded become the user's, and nothing replaces them later.
    """
    was_there = folder.exists()
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned(folder)
        scratch = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    try:
        with writing_to(folder, "writing failed", "free some space, or choose another --out"):
            yield scratch
            _publish(scratch, folder, last, is_recorded)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not was_there:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def writing_to(folder: Path, fault: str = "cannot write here", fix: str = "choose another --out") -> Iterator[None]:
    """Report the system's refusal to write as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: {fault} ({error.strerror or error}); {fix}") from None


def remove_abandoned(folder: Path) -> None:
    """Remove the scratch folders of writers that were killed."""
    for scratch in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(scratch, ignore_errors=True)


def refuse_strangers(folder: Path, names: list[str]) -> None:
    """Stop if writing these files would replace one that we did not write."""
    ours = _manifest(folder)
    for name in names:
        path = folder / name
        if (name not in ours and (path.exists() or path.is_symlink())) or path.parent.is_file():
            fix = "choose another folder, or move it"
            raise InputError(f"{path}: this file is not an earlier result, and would be lost; {fix}")


def add_file(folder: Path, name: str) -> Path:
    """The path at which to write one more file of ours, beside the others."""
    refuse_strangers(folder, [name])
    folder.mkdir(parents=True, exist_ok=True)
    _record(folder, _manifest(folder) | {name})
    return folder / name


def _manifest(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())}
    except (OSError, ValueError, TypeError):
        return set()


def _record(folder: Path, names: set[str]) -> None:
    draft = folder / f"{MANIFEST}.new"
    draft.write_text(json.dumps(sorted(names)), encoding="utf-8")
    draft.replace(folder / MANIFEST)


def _publish(scratch: Path, folder: Path, last: str, is_recorded: bool) -> None:
    new = {path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file()}
    refuse_strangers(folder, sorted(new))
    old = _manifest(folder) if is_recorded else set()
    if is_recorded:
        _record(folder, old | new)
    for name in sorted((old - new) | ({last} & old), key=lambda name: name != last):
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new, key=lambda name: name == last):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    if is_recorded:
        _record(folder, new)
