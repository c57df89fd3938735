"""Time this checkout against an earlier commit, on any scenarios that both can read.

python -m benchmarks.earlier e498697 my-day other-day --design pjm-unnested
"""

import argparse
import resource
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import RunFailed, timed

CHECKOUT = Path(__file__).resolve().parents[1]


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _time_run(code: Path, arguments: list[str]) -> tuple[float, float]:
    """Wall and processor seconds of `clearing run`, as a fresh process on the package in `code`."""
    with TemporaryDirectory(prefix="benchmark-") as folder:
        command = ["env", f"PYTHONPATH={code}", sys.executable, "-m", "clearing", "run", *arguments, "--out", "run"]
        before_s = _processor_seconds()
        wall_s = timed(command, Path(folder))["seconds"]
        return wall_s, _processor_seconds() - before_s


def _unpack(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "archive", "--output", folder / "code.tar", commit], cwd=CHECKOUT, check=True)
    shutil.unpack_archive(folder / "code.tar", folder / "code")
    return folder / "code"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.earlier", description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("scenarios", nargs="+", help="files, folders or bundled names")
    parser.add_argument("--design")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    options = [f"--set={each}" for each in given.set] + ([f"--design={given.design}"] if given.design else [])

    print("| Scenario | Then, wall s | Now | Ratio | Then, processor s | Now | Ratio |\n|---|--:|--:|--:|--:|--:|--:|")
    ratios = []
    with TemporaryDirectory(prefix="benchmark-") as folder:
        earlier = _unpack(given.commit, Path(folder))
        for scenario in given.scenarios:
            target = str(Path(scenario).resolve()) if Path(scenario).exists() else scenario
            try:
                then, now = (_time_run(code, [target, *options]) for code in (earlier, CHECKOUT))
            except RunFailed as failure:
                print(f"{scenario}: {failure}", file=sys.stderr)
                return 1
            ratios.append([old / new for old, new in zip(then, now, strict=True)])
            cells = (f"{old:.1f} | {new:.1f} | {old / new:.2f}×" for old, new in zip(then, now, strict=True))
            print(f"| {Path(scenario).name} | {' | '.join(cells)} |", flush=True)
    wall, processor = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    print(f"| **geometric mean** | | | **{wall:.2f}×** | | | **{processor:.2f}×** |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
