"""A batch's record of the runs that belong to it. Other runs may lie in its folder, and do not count."""

import json
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs.faults import refuse_newer_format
from clearing.results.folder import add_file

INDEX = "batch.json"
FORMAT = 1


def read_index(folder: Path) -> dict[str, Any] | None:
    """`name`, `description` and `runs`, or None where the folder holds no batch."""
    path = folder / INDEX
    if not path.is_file():
        return None
    try:
        index = json.loads(path.read_text(encoding="utf-8"))
        stored_format = int(index["format"])
        if stored_format <= FORMAT and not all(map(_is_entry, index["runs"])):
            raise ValueError
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not a batch's record, or it is damaged; run the batch again") from None
    refuse_newer_format(str(path), stored_format, newest=FORMAT)
    return index


def _is_entry(entry: dict[str, Any]) -> bool:
    has_text = all(isinstance(entry[key], str) for key in ("folder", "scenario", "design", "date", "stamp", "error"))
    return has_text and isinstance(entry["seed"], int) and isinstance(entry["sweep"], dict)


def write_index(folder: Path, name: str, description: str, runs: list[dict[str, Any]]) -> None:
    path, draft = add_file(folder, INDEX), add_file(folder, f".{INDEX}.new")
    index = {"format": FORMAT, "name": name, "description": description, "runs": runs}
    draft.write_text(json.dumps(index, indent=2, default=str), encoding="utf-8")
    draft.replace(path)


def stamp_of(summary: dict[str, Any]) -> str:
    """What a stored run must share with a planned one to stand for it."""
    versions = summary.get("versions", {})
    parts = [summary.get("fingerprint"), versions.get("reserve-clearing"), versions.get("highspy")]
    parts += [summary.get("table_format")]
    # Release 0.1 recorded no hash of its code, and its batches' stamps must still match their runs.
    parts += [versions["code"]] if "code" in versions else []
    parts += [summary["rules"]] if summary.get("rules") else []
    return " ".join(map(str, parts)) + (" customized" if summary.get("is_customized") else "")
