"""A rule from `register_rule` in a batch."""

import threading

import pytest
from tiny_studies import DATES, write_study

import clearing
from clearing.requirements import rules
from clearing.studies.own_rules import own_rules


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setitem(rules.RULES, "own", None)
    path = write_study(tmp_path, dates=DATES[:1])
    design = tmp_path / "tiny/large.toml"
    design.write_text(design.read_text().replace('up_to_mw = "spin_mw"', 'up_to_mw = "own(spin_mw)"'))
    return path


def define(factor, cell="first"):
    """As a notebook does, in a file that no worker can import."""
    code = "def own(context, mw):\n    return FACTOR * mw"
    names = {"__name__": "__main__", "FACTOR": factor}
    exec(compile(code, f"<{cell} cell>", "exec"), names)
    clearing.register_rule(names["own"])


def test_a_rule_reaches_a_worker_and_counts_in_the_skip_check(study, tmp_path):
    def batch(jobs):
        status = list(clearing.run_batch(study, tmp_path / "out", jobs=jobs)["status"])
        return status, clearing.load_table(tmp_path / "out", "requirements")["required_mw"].iloc[-1]

    define(0.5)
    assert batch(jobs=1) == (["done", "done"], 15)
    define(0.5, cell="second")
    assert batch(jobs=0) == (["skipped", "skipped"], 15)
    define(2)
    assert batch(jobs=0) == (["skipped", "done"], 60)


def test_a_rule_that_cannot_be_sent_still_runs_here(study, tmp_path):
    lock = threading.Lock()

    @clearing.register_rule
    def own(context, mw):
        with lock:
            return mw

    [folder] = clearing.run_batch(study, tmp_path / "out", designs=[tmp_path / "tiny/large.toml"], jobs=0)["folder"]
    design = clearing.load_result(folder).scenario.design
    with pytest.raises(clearing.InputError, match="jobs=0"), own_rules(design).registered():
        pass
