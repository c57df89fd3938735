"""The benchmark command."""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import opf, records, report
from benchmarks.problems import TIME_LIMIT_S
from benchmarks.process import RunFailed
from benchmarks.runners import Options, run_ours, run_peer
from benchmarks.suite import SETS, Work


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Time the engine beside its peers.")
    add = parser.add_argument
    add("set", choices=[*SETS, "opf"], help="opf compares prices and flows with PYPOWER's")
    add("--only", nargs="+", metavar="NAME", help="works or groups to run again; the other rows are kept")
    add("--tools", choices=["both", "ours", "peers", "none"], default="both", help="none only reports what is stored")
    add("--list", action="store_true", help="list the set's works and groups")
    add("--peers-python", default=".venv-peers/bin/python", help="see benchmarks/requirements.txt")
    add("--egret-time-limit", type=float, default=TIME_LIMIT_S, metavar="SECONDS", help="from process start")
    add("--results", type=Path, default=Path(__file__).parent / "results", metavar="DIR")
    return parser


def _chosen(parser: argparse.ArgumentParser, works: list[Work], names: list[str] | None) -> list[Work]:
    for name in set(names or ()) - {label for work in works for label in (work.name, work.group)}:
        parser.error(f"this set has no work or group {name!r}. --list shows them.")
    return [work for work in works if not names or {work.name, work.group} & set(names)]


def _peers_python(parser: argparse.ArgumentParser, given: str) -> Path:
    found = shutil.which(given)
    if found is None:
        parser.error(f"there is no Python at {given}. Make one by benchmarks/requirements.txt, or pass --tools ours.")
    return Path(found).absolute()


def _measure(work: Work, tools: list[str], options: Options, store: Path) -> bool:
    """Run each tool in turn, and store its row at once. Says whether all of them finished."""
    finished = True
    for tool in tools:
        print(f"{work.name}, {tool} ... ", end="", flush=True, file=sys.stderr)
        with TemporaryDirectory(prefix="benchmark-") as folder:
            try:
                if tool == "ours":
                    row = run_ours(work, Path(folder))
                else:
                    row = run_peer(work, Path(folder), options, records.our_seconds(store, work))
                print(f"{row['seconds']:.1f} s, {row['status']}", file=sys.stderr)
            except RunFailed as failure:
                print(f"failed\n{failure}", file=sys.stderr)
                row, finished = {"status": "failed"}, False
        records.update(store, work, tool, row)
    return finished


def _run_set(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> bool:
    works = SETS[arguments.set]
    chosen = _chosen(parser, works, arguments.only)
    if arguments.list:
        print("\n".join(f"{work.group:12} {work.name}" for work in chosen))
        return True
    has_peers = arguments.tools in ("both", "peers") and any(work.peer for work in chosen)
    options = Options(_peers_python(parser, arguments.peers_python) if has_peers else None, arguments.egret_time_limit)
    store = arguments.results / f"{arguments.set}.parquet"
    finished = True
    for work in chosen:
        ours = ["ours"] if arguments.tools in ("both", "ours") else []
        finished &= _measure(work, ours + ([work.peer] if has_peers and work.peer else []), options, store)
    print(report.markdown(records.read(store, works), works))
    return finished


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    if arguments.set != "opf":
        return 0 if _run_set(parser, arguments) else 1
    try:
        return 0 if opf.compare(_peers_python(parser, arguments.peers_python), arguments.results) else 1
    except RunFailed as failure:
        print(failure, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
