"""Follow the pages that teach, block by block. Their text works out each figure that they expect."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import checked, pick

import clearing

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command_output(line):
    done = subprocess.run([sys.executable, "-m", *shlex.split(line)], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(page, capsys):
    """Save each file and run each block. A `text` block holds lines that the block before it printed."""
    text, names, printed = (DOCS / page).read_text(encoding="utf-8"), {}, ""
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```")
    for language, file, body in blocks:
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(body, encoding="utf-8")
        elif language == "sh":
            printed = "".join(map(command_output, body.splitlines()))
        elif language == "python":
            exec(compile(body, page, "exec"), names)
            printed = capsys.readouterr().out
        else:
            assert language == "text"
            assert set(body.splitlines()) <= {line.strip().replace("\\", "/") for line in printed.splitlines()}, printed
    return text


def test_the_tutorial_prints_what_it_says(capsys):
    follow("tutorial.md", capsys)
    assert "pjm-unnested" in Path("comparison/report.html").read_text(encoding="utf-8")


def figures_by_hour(design):
    """Under the names of the rows in the tables of nesting.md."""
    result = checked(clearing.run("three", design=design))
    figures = {"LMP": pick(result, "energy_prices", "price")}
    figures |= {f"{unit}'s output, MW": pick(result, "dispatch", "mw", resource=unit) for unit in ("Coal", "Gas")}
    figures |= {f"{name} price": pick(result, "reserve_prices", "price", product=name) for name in ("SR", "NSR")}
    for name in ("SR", "PR"):
        figures[f"{name} short, MW"] = pick(result, "requirements", "shortfall_mw", requirement=name)
    figures["Production cost"] = result["dispatch"].groupby("time")["cost"].sum().tolist()
    return [{name: round(values[hour], 3) for name, values in figures.items()} for hour in range(3)]


def test_the_engine_gives_the_figures_worked_by_hand_on_three_units(capsys):
    tables = re.findall(r"^\| At \d+ MW .*\n.*\n((?:\|.*\n)+)", follow("nesting.md", capsys), re.M)
    cells = [[re.split(r" *\| *", row)[1:-1] for row in table.splitlines()] for table in tables]
    nested, unnested = (
        [{row[0]: float(re.sub("[$,]", "", row[column])) for row in table} for table in cells] for column in (1, 2)
    )
    assert figures_by_hour("nested.toml") == nested
    assert figures_by_hour("unnested.toml") == unnested

    with Path("unnested.toml").open("a", encoding="utf-8") as file:
        file.write('[products.NSR]\nstate = "either"\n')
    assert figures_by_hour("unnested.toml") == [*nested[:2], unnested[2]]


def test_the_how_to_guides_print_what_they_say(capsys):
    # Two of them use the three units.
    for page in ("nesting.md", "change-design.md", "bad-day.md", "own-data.md"):
        follow(page, capsys)
