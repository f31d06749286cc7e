"""The manual's `sh` and `python` blocks run as written and print their `output` blocks, and its links hold."""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
FENCED = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
LAST_DIGIT = re.compile(r"\d(?![.,]?\d)")


def blocks(page):
    return FENCED.findall(PAGES[page].read_text(encoding="utf-8"))


def prose(path):
    return FENCED.sub("", path.read_text(encoding="utf-8"))


def anchors(path):
    headings = re.findall(r"^#+ (.*)$", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def not_printed(shown, printed):
    """The manual may wrap lines anew, and "..." stands for what it leaves out."""
    words = f" {' '.join(printed.split())} "
    return [
        part for part in shown.split("...") if part.strip() and f" {' '.join(part.split())} " not in words
    ]


def with_a_wrong_figure(shown):
    """The block once for each of its figures, with that figure's last digit changed."""
    return [
        f"{shown[: at.start()]}{(int(at[0]) + 1) % 10}{shown[at.end() :]}"
        for at in LAST_DIGIT.finditer(shown)
    ]


def test_the_manual_shows_figures_to_check_and_each_follows_its_example():
    pairs = [pair for page in PAGES for pair in pairwise([("", ""), *blocks(page)]) if pair[1][0] == "output"]
    assert all(language in RUNNERS for (language, _), _ in pairs)
    assert sum(len(with_a_wrong_figure(shown)) for _, (_, shown) in pairs) >= 20


@pytest.mark.parametrize("page", [page for page in PAGES if RUNNERS.keys() & dict(blocks(page))])
def test_the_examples_run_in_order_and_print_the_figures_shown(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, code in blocks(page):
        if language == "output":
            assert not_printed(code, printed) == []
            assert [wrong for wrong in with_a_wrong_figure(code) if not not_printed(wrong, printed)] == []
        if language in RUNNERS:
            done = subprocess.run(
                [*RUNNERS[language], code], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            printed = done.stdout + done.stderr
            assert done.returncode == 0 and "Warning" not in printed, f"{code}\n{printed}"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(PAGES[page])):
        target = PAGES[page].parent / (file or page)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page for page in list(PAGES)[1:] if f"(docs/{page})" not in prose(PAGES["README.md"])] == []
