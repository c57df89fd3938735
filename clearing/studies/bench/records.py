"""A benchmark on disk. Each file is replaced whole, so a kill costs only the run that was under way."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs import write_csv
from clearing.inputs.faults import refuse_newer_format
from clearing.results.folder import add_file
from clearing.results.release import versions
from clearing.studies.bench.measuring import Measurement
from clearing.studies.bench.plan import hardware
from clearing.studies.bench.table import table_of

TABLE, RECORD, MEASURED = "bench.csv", "bench.json", "measured.json"
FORMAT = 1


@dataclass(frozen=True)
class Benchmark:
    hardware: str
    versions: dict[str, str]
    planned_count: int
    measurements: list[Measurement]


def write_benchmark(out: Path, measurements: Sequence[Measurement], *, planned_count: int) -> None:
    benchmark = Benchmark(hardware(), versions(), planned_count=planned_count, measurements=list(measurements))
    _write_json(out, RECORD, content={"format": FORMAT} | asdict(benchmark))
    draft = add_file(out, f".{TABLE}.new")
    write_csv(table_of(measurements), draft)
    draft.replace(add_file(out, TABLE))


def read_benchmark(out: Path) -> Benchmark:
    path = out / RECORD
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        refuse_newer_format(str(path), int(stored.pop("format")), newest=FORMAT)
        return Benchmark(**stored | {"measurements": [Measurement(**each) for each in stored["measurements"]]})
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not a benchmark's record, or it is damaged; run bench again") from None


def store_measurement(folder: Path, measurement: Measurement, *, stamp: str) -> None:
    _write_json(folder, MEASURED, content={"stamp": stamp, "measurement": asdict(measurement)})


def stored_measurement(folder: Path, stamp: str) -> Measurement | None:
    """None where it is missing, damaged, or of other code or inputs."""
    try:
        stored = json.loads((folder / MEASURED).read_text(encoding="utf-8"))
        return Measurement(**stored["measurement"]) if stored["stamp"] == stamp else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_json(folder: Path, name: str, *, content: dict[str, Any]) -> None:
    draft = add_file(folder, f".{name}.new")
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(add_file(folder, name))
