"""Follow the tutorial, block by block. Its text works out each figure that it expects."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)


def command_output(line):
    done = subprocess.run([sys.executable, "-m", *shlex.split(line)], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_block_runs_and_prints_what_the_page_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names, printed = PAGE.read_text(encoding="utf-8"), {}, ""
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```")
    for language, file, body in blocks:
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(body, encoding="utf-8")
        elif language == "sh":
            printed = "".join(map(command_output, body.splitlines()))
        elif language == "python":
            exec(compile(body, str(PAGE), "exec"), names)
            printed = capsys.readouterr().out
        else:
            assert language == "text"
            assert set(body.splitlines()) <= {line.strip().replace("\\", "/") for line in printed.splitlines()}, printed
    assert "pjm-unnested" in Path("comparison/report.html").read_text(encoding="utf-8")
