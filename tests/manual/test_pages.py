"""The manual's links lead somewhere, and its reference pages keep up with the code."""

import re
from collections import Counter
from pathlib import Path

import pytest
from helpers import solve

import clearing
from clearing.inputs.config.design_files import bundled_design_names
from clearing.requirements import rules
from clearing.results import TABLES
from clearing.system import design

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("benchmarks/*.md")]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def anchors(page):
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    counts = Counter(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{slug}-{repeat}" if repeat else slug for slug, count in counts.items() for repeat in range(count)}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def unmentioned(names, page):
    words = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", prose(ROOT / "docs" / page)))))
    return set(names) - words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_relative_link_resolves(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_the_readme_leads_to_every_page():
    linked = {link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} <= linked


def test_every_key_parameter_and_rule_of_a_design_is_documented():
    names = {
        key
        for section in design.Section.__subclasses__()
        if section.__module__ == design.__name__
        for key in section.model_fields
    }
    names |= {name for name, rule in rules.RULES.items() if rule.__module__ == rules.__name__}
    names |= {*bundled_design_names(), *design.DEFAULT_PARAMETERS}
    assert unmentioned(names, "designs.md") == set()


def test_every_public_name_is_documented():
    assert unmentioned(clearing.__all__, "extending.md") == set()


def test_every_key_of_the_summary_is_documented():
    summary = solve("resource,max_mw,energy_price\nCoal,100,20", [50], "pjm-nested").summary
    assert unmentioned([*summary, *summary["markets"]["da"], *summary["reliability"]], "results.md") == set()


def test_every_result_table_and_column_is_documented():
    names = {*TABLES, *(column for columns in TABLES.values() for column in columns)}
    assert unmentioned(names, "results.md") & unmentioned(names, "settlement.md") == set()
