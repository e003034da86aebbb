"""The manual says what the code does."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import click
import pytest

import mediatool as library
from mediatool.cli.main import mediatool as group
from tests.support.cli import mediatool
from tests.support.programs import PROJECT, program

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = re.findall(rf"(?ms)^ *```{language}\n(.*?)^ *```", page.read_text("utf-8"))
    return [block.replace("\\\n", " ") for block in found]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def check_usage(line):
    """Raises if the command or one of its options does not exist, or an argument is missing."""
    words = shlex.split(line, comments=True)
    name, *arguments = words[words.index("mediatool") + 1 :]
    command = group.get_command(click.Context(group), name)
    assert command, line
    command.make_context(name, [word for word in arguments if word != "&"])


@pytest.fixture
def in_a_checkout(tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)


@pages_with("console")
def test_the_commands_run(page, in_a_checkout):
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            name, *arguments = shlex.split(line, comments=True)
            if name == "python":
                subprocess.run([sys.executable, *arguments], check=True)
                continue
            assert name == "mediatool", line
            if "burn" in arguments:
                program("xorriso")
            result = mediatool(*arguments, status=int(line.endswith("# exits 1")))
            printed = " ".join(result.text.split())
            for part in filter(None, shown.splitlines()):
                for piece in part.split("..."):
                    assert " ".join(piece.split()) in printed, result.text


@pages_with("sh")
def test_the_commands_that_need_a_peer_are_well_formed(page):
    for block in blocks(page, "sh"):
        for line in re.findall(r"(?m)^(?:\w+=\S+ )*mediatool .*", block):
            check_usage(line)


@pytest.mark.parametrize("name", group.list_commands(click.Context(group)))
def test_each_commands_help_has_a_well_formed_example(name):
    examples = re.findall(rf"(?m)^ +(mediatool {name}\b.*)", mediatool(name, "--help").stdout)
    assert examples
    for example in examples:
        check_usage(example)


@pages_with("python")
def test_the_python_examples_run(page, in_a_checkout):
    for block in blocks(page, "python"):
        exec(block, {})


def test_the_example_profile_is_valid(tmp_path):
    (example,) = blocks(PROJECT / "docs" / "profiles.md", "toml")
    (tmp_path / "site.toml").write_text(example, "utf-8")
    assert "650.0 MB" in mediatool("profiles", tmp_path / "site.toml").stdout


def test_every_public_name_exists_and_is_described():
    text = (PROJECT / "docs" / "python.md").read_text("utf-8")
    for name in library.__all__:
        assert getattr(library, name).__name__ == name
        assert f"`{name}" in text


@every_page
def test_the_generated_parts_are_current(page):
    regenerated = runpy.run_path(str(PROJECT / "docs" / "generate.py"))["regenerated"]
    text = page.read_text("utf-8")
    assert regenerated(text) == text, "run python docs/generate.py"


@every_page
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], path
