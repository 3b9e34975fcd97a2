"""The examples in the README and docs/ do what they show."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import sitor
from sitor.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    assert ROOT / "README.md" in pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def like_a_clone(tmp_path, monkeypatch):
    (tmp_path / "recordings").symlink_to(ROOT / "recordings")
    monkeypatch.chdir(tmp_path)


@pages_with("console")
def test_commands_print_what_is_shown(page, capfd):
    for example in re.split(r"^\$ sitor ", blocks(page, "console"), flags=re.M)[1:]:
        arguments, _, shown = example.partition("\n")
        assert (main(shlex.split(arguments)), capfd.readouterr().out) == (0, shown)


@pages_with("pycon")
def test_python_gives_what_is_shown(page):
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, None, 0)
    assert doctest.DocTestRunner().run(examples) == (0, len(examples.examples))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-").lower() for each in headings]


def test_the_library_page_names_the_whole_public_api():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/library.md").read_text("utf-8"), re.M)
    assert sorted(re.findall(r"\w+", " ".join(rows))) == sitor.__all__
    assert [getattr(sitor, name).__name__ for name in sitor.__all__] == sitor.__all__
